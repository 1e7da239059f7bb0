package diskspace

import "golang.org/x/sys/windows"

// Of returns the bytes of a folder's file system.
func Of(dir string) (free, total int64, known bool) {
	var available, size uint64
	name, err := windows.UTF16PtrFromString(dir)
	known = err == nil && windows.GetDiskFreeSpaceEx(name, &available, &size, nil) == nil
	return int64(available), int64(size), known
}
