//go:build !linux && !darwin

package hls

// space is not known here, so only a failed write shows that a disk is full.
func space(string) (free, total int64, known bool) { return 0, 0, false }
