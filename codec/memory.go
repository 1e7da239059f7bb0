package codec

import "unsafe"

// makeLarge is make for the arrays that hold every block. Access to them is
// scattered, so with small pages a tenth of the time goes on address translation.
func makeLarge[T any](n int) []T {
	s := make([]T, n)
	preferHugePages(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), uintptr(n)*unsafe.Sizeof(s[0])))
	return s
}
