// Package hugepage allocates large arrays in huge pages, where the system has them.
package hugepage

import "unsafe"

const pageSize = 2 << 20

// Make is make for the arrays that hold every block. Access to them is
// scattered, so with small pages a tenth of the time goes on address translation.
// Huge pages must be aligned, which costs address space but no memory.
func Make[T any](n int) []T {
	each := unsafe.Sizeof(*new(T))
	size := (uintptr(n)*each + pageSize/2) &^ (pageSize - 1) // of the huge pages, which are at least half used
	if size == 0 {
		return make([]T, n)
	}
	s := make([]T, max(n, int(size/each))+int(pageSize/each)+2)
	start := unsafe.Pointer(unsafe.SliceData(s))
	skip := -uintptr(start) % pageSize
	advise(unsafe.Slice((*byte)(unsafe.Add(start, skip)), size))
	return s[(skip+each-1)/each:][:n:n]
}
