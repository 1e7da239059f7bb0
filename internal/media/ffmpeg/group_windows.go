package ffmpeg

import "syscall"

// ownGroup keeps Ctrl-C from the child, whose death would look like a failure.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}
