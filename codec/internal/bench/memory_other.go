//go:build !linux

package main

import "os"

func peakMegabytes(*os.ProcessState) int { return 0 }
