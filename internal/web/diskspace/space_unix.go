//go:build linux || darwin

package diskspace

import "golang.org/x/sys/unix"

// Of returns the bytes of a folder's file system.
func Of(dir string) (free, total int64, known bool) {
	var stat unix.Statfs_t
	if err := unix.Statfs(dir, &stat); err != nil || stat.Blocks == 0 {
		return 0, 0, false
	}
	block := uint64(stat.Bsize)
	return int64(stat.Bavail * block), int64(stat.Blocks * block), true
}
