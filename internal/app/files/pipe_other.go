//go:build !linux

package files

import "os"

// WidenPipe does nothing on this system.
func WidenPipe(*os.File) {}
