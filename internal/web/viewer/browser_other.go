//go:build !unix

package viewer

import "os/exec"

func detach(*exec.Cmd) {}
