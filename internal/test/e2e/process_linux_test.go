package e2e

import "syscall"

// tied makes a child die with the test, even if that is cut off with no clean-up.
var tied = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
