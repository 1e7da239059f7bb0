package ffmpeg

import "syscall"

// endWithParent is for a child that waits on a port, where no broken pipe would end it.
func endWithParent(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGKILL }
