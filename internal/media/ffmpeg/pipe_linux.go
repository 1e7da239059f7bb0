package ffmpeg

import "golang.org/x/sys/unix"

// WidenInput lets the input pipe hold most of a raw picture, which then takes a
// few wake-ups to write, and not dozens.
func (p *Process) WidenInput() {
	const size = 1 << 20 // the most that any user may ask for
	if conn, err := p.input.SyscallConn(); err == nil {
		// A narrow pipe only costs time.
		_ = conn.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, size) })
	}
}
