//go:build unix

package ffmpeg

import "syscall"

// ownGroup keeps Ctrl-C from the child, whose death would look like a failure.
// If the parent is killed, the child ends on its broken pipe.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
