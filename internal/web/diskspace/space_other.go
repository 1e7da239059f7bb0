//go:build !linux && !darwin && !windows

package diskspace

// Of does not know it here.
func Of(string) (free, total int64, known bool) { return 0, 0, false }
