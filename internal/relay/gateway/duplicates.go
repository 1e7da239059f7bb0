package gateway

import "hash/maphash"

// duplicateWindow is how many packets a duplicate can be recognised among.
const duplicateWindow = 8192

// duplicateFilter recognises the latest packets by their bytes, so that a forged one
// cannot stand in the way of the real one with its sequence number.
type duplicateFilter struct {
	seed   maphash.Seed
	seen   map[uint64]bool
	hashes [duplicateWindow]uint64 // a ring
	oldest int
}

func newDuplicateFilter() duplicateFilter {
	return duplicateFilter{seed: maphash.MakeSeed(), seen: map[uint64]bool{}}
}

// add reports whether a packet is new.
func (f *duplicateFilter) add(data []byte) bool {
	hash := maphash.Bytes(f.seed, data)
	if f.seen[hash] {
		return false
	}
	delete(f.seen, f.hashes[f.oldest])
	f.seen[hash] = true
	f.hashes[f.oldest] = hash
	f.oldest = (f.oldest + 1) % duplicateWindow
	return true
}
