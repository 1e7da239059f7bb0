//go:build !linux

package ffmpeg

import "syscall"

// endWithParent has no means to here.
func endWithParent(*syscall.SysProcAttr) {}
