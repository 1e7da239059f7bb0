package tunnel

import "github.com/layercast/layercast/internal/proto/wire"

// The ID of a Data message's datagram holds the message's number in the tunnel,
// and one flag.
const (
	NumberMask = 1<<15 - 1
	RepairFlag = 1 << 15
)

// Distance returns how far one message's number is ahead of another's.
func Distance(number, from uint16) int {
	// Doubled, numbers of 15 bits wrap as sequence numbers do.
	return wire.Sequence(2*number).Sub(wire.Sequence(2*from)) / 2
}

// AckWindow is how many messages an AckBitmap covers.
const AckWindow = 256

// AckBitmap says which of the latest Data messages have arrived.
type AckBitmap struct {
	Newest  uint16
	arrived [AckWindow / 8]byte // a bit for each number, modulo the window
}

// bit returns where a number is kept.
func bit(number uint16) (index uint16, mask byte) { return number % AckWindow / 8, 1 << (number % 8) }

// Add records an arrival, and returns how many messages it has skipped.
func (a *AckBitmap) Add(number uint16) (skipped int) {
	number &= NumberMask
	switch ahead := Distance(number, a.Newest); {
	case ahead <= -AckWindow || ahead > AckWindow: // after an outage
		*a = AckBitmap{Newest: number}
	case ahead > 0:
		for n := a.Newest + 1; Distance(number, n) > 0; n++ {
			index, mask := bit(n)
			a.arrived[index] &^= mask
		}
		a.Newest, skipped = number, ahead-1
	}
	index, mask := bit(number)
	a.arrived[index] |= mask
	return skipped
}

// Has reports whether a message is known to have arrived.
func (a *AckBitmap) Has(number uint16) bool {
	age := Distance(a.Newest, number)
	index, mask := bit(number)
	return age >= 0 && age < AckWindow && a.arrived[index]&mask != 0
}
