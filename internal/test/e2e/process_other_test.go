//go:build !linux

package e2e

import "syscall"

var tied *syscall.SysProcAttr
