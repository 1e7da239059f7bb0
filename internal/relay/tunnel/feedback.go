package tunnel

import (
	"bytes"
	"encoding/binary"
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// Limits on a note's times.
const (
	MaxDelay = 10 * time.Second
	MinSlot  = 40 * time.Millisecond
	MaxSlot  = 133 * time.Millisecond // four frames at 30 a second: one cycle of the layers
)

// Feedback is all that a gateway wants and has received. Each replaces the one
// before, so losing one costs only time.
type Feedback struct {
	Sequence uint16
	Session  transport.Session
	Groups   Groups

	Scheme    Scheme
	Budget    int           // IP bits a second for the layers and their repair
	Delay     time.Duration // from a frame's capture until it is too late to send
	RoundTrip time.Duration // with no queue
	Slot      time.Duration // of PET frames
	// Gains rank a byte of each layer by the distortion that it removes. The
	// relay cannot work them out, as descriptions may be encrypted.
	Gains []Gain

	Acks     AckBitmap
	AckDelay time.Duration // since the newest message in the receipt arrived
}

// Gain is a positive number on a scale of quarter octaves.
type Gain byte

const unitGain = 192

// GainOf returns the gain nearest to a value.
func GainOf(value float64) Gain {
	return Gain(min(max(math.Round(unitGain+4*math.Log2(value)), 0), math.MaxUint8))
}

// Value is the inverse of GainOf.
func (g Gain) Value() float64 { return math.Exp2((float64(g) - unitGain) / 4) }

// Marshal returns the note's bytes.
func (n *Feedback) Marshal() []byte {
	b := binary.BigEndian.AppendUint16(append(make([]byte, 0, 160), signature...), n.Sequence)
	groups := bytes.TrimRight(n.Groups[:], "\x00")
	b = append(append(appendSession(b, n.Session), byte(len(groups))), groups...)
	b = binary.BigEndian.AppendUint32(append(b, byte(n.Scheme)), uint32(n.Budget))
	for _, d := range []time.Duration{n.Delay, n.RoundTrip, n.Slot, n.AckDelay} {
		b = appendDuration(b, d, time.Millisecond)
	}
	b = append(b, byte(len(n.Gains)))
	for _, gain := range n.Gains {
		b = append(b, byte(gain))
	}
	return append(binary.BigEndian.AppendUint16(b, n.Acks.Newest), n.Acks.arrived[:]...)
}

// ParseFeedback is the inverse of Marshal. It brings times within their limits, and
// shares no memory with b.
func ParseFeedback(b []byte) (Feedback, bool) {
	r := open(b)
	n := Feedback{Sequence: r.uint16(), Session: r.session()}
	copy(n.Groups[:], r.counted(len(n.Groups)))
	n.Groups[len(n.Groups)-1] &= 1<<(MaxGroups%8) - 1
	n.Scheme, n.Budget = Scheme(r.byte()), r.rate()
	r.require(n.Scheme >= None && n.Scheme <= LRPET)
	n.Delay = min(r.duration(time.Millisecond), MaxDelay)
	n.RoundTrip = min(r.duration(time.Millisecond), MaxDelay)
	n.Slot = min(max(r.duration(time.Millisecond), MinSlot), MaxSlot)
	n.AckDelay = r.duration(time.Millisecond)
	for _, gain := range r.counted(wire.MaxLayers) {
		n.Gains = append(n.Gains, Gain(gain))
	}
	n.Acks.Newest = r.uint16() & NumberMask
	copy(n.Acks.arrived[:], r.bytes(len(n.Acks.arrived)))
	return n, !r.failed
}

// AckWindow is how many messages a receipt covers.
const AckWindow = 256

// AckBitmap says which of the latest Data messages have arrived.
type AckBitmap struct {
	Newest  uint16
	arrived [AckWindow / 8]byte // by number, modulo the size
}

// Add records an arrival, and returns how many messages it has skipped.
func (r *AckBitmap) Add(number uint16) (skipped int) {
	number &= NumberMask
	switch ahead := Distance(number, r.Newest); {
	case ahead <= -AckWindow || ahead > AckWindow: // after an outage
		*r = AckBitmap{Newest: number}
	case ahead > 0:
		for n := r.Newest + 1; Distance(number, n) > 0; n++ {
			r.arrived[n%AckWindow/8] &^= 1 << (n % 8)
		}
		r.Newest, skipped = number, ahead-1
	}
	r.arrived[number%AckWindow/8] |= 1 << (number % 8)
	return skipped
}

// Has reports whether a message is known to have arrived.
func (r *AckBitmap) Has(number uint16) bool {
	age := Distance(r.Newest, number)
	return age >= 0 && age < AckWindow && r.arrived[number%AckWindow/8]&(1<<(number%8)) != 0
}
