package codec

import "unsafe"

const hugePage = 2 << 20

// makeLarge is make for the arrays that hold every block. Access to them is
// scattered, so with small pages a tenth of the time goes on address translation.
// Huge pages must be aligned, which costs address space but no memory.
func makeLarge[T any](n int) []T {
	each := unsafe.Sizeof(*new(T))
	size := (uintptr(n)*each + hugePage/2) &^ (hugePage - 1) // of the huge pages, which are at least half used
	if size == 0 {
		return make([]T, n)
	}
	s := make([]T, max(n, int(size/each))+int(hugePage/each)+2)
	start := unsafe.Pointer(unsafe.SliceData(s))
	skip := -uintptr(start) % hugePage
	preferHugePages(unsafe.Slice((*byte)(unsafe.Add(start, skip)), size))
	return s[(skip+each-1)/each:][:n:n]
}
