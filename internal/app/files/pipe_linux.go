package files

import (
	"os"

	"golang.org/x/sys/unix"
)

// WidenPipe lets a pipe hold 1 MB in place of 64 kB, so that a frame crosses it
// in a few steps, not in dozens. It does nothing to other files.
func WidenPipe(f *os.File) {
	if conn, err := f.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, 1<<20) })
	}
}
