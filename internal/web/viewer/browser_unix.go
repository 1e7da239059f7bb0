//go:build unix

package viewer

import (
	"os/exec"
	"syscall"
)

// detach keeps Ctrl-C in our terminal from closing the user's browser.
func detach(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} }
