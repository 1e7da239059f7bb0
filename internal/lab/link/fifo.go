package link

import "time"

type entry[T any] struct {
	item     T
	at       time.Duration
	size     int // with the Ethernet header
	dscp     uint8
	markable bool
}

// minRing is the length of a ring when it is first needed.
const minRing = 4

// fifo is a ring that doubles when full, so a busy link allocates nothing.
type fifo[T any] struct {
	ring        []entry[T] // its length is a power of two
	head, count int
}

func (f *fifo[T]) len() int { return f.count }

func (f *fifo[T]) first() *entry[T] { return &f.ring[f.head] }

func (f *fifo[T]) at(i int) *entry[T] { return &f.ring[(f.head+i)&(len(f.ring)-1)] }

// remove takes out entry i and closes the gap.
func (f *fifo[T]) remove(i int) {
	f.count--
	for ; i < f.count; i++ {
		*f.at(i) = *f.at(i + 1)
	}
	*f.at(f.count) = entry[T]{}
}

func (f *fifo[T]) push(e entry[T]) {
	if f.count == len(f.ring) {
		grown := make([]entry[T], max(minRing, 2*f.count))
		n := copy(grown, f.ring[f.head:])
		copy(grown[n:], f.ring[:f.head])
		f.ring, f.head = grown, 0
	}
	*f.at(f.count) = e
	f.count++
}

// insert adds e behind every entry that is not later.
func (f *fifo[T]) insert(e entry[T]) {
	f.push(e)
	for i := f.count - 1; i > 0 && f.at(i-1).at > e.at; i-- {
		*f.at(i), *f.at(i - 1) = *f.at(i - 1), e
	}
}

func (f *fifo[T]) pop() entry[T] {
	e := f.ring[f.head]
	f.ring[f.head] = entry[T]{}
	f.head = (f.head + 1) & (len(f.ring) - 1)
	f.count--
	return e
}
