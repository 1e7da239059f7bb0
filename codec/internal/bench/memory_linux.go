package main

import (
	"os"
	"syscall"
)

func peakMegabytes(s *os.ProcessState) int {
	if u, ok := s.SysUsage().(*syscall.Rusage); ok {
		return int(u.Maxrss / 1000)
	}
	return 0
}
