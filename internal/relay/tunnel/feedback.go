package tunnel

import (
	"bytes"
	"encoding/binary"
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// Limits on the times in feedback.
const (
	MaxDelay = 10 * time.Second
	MinSlot  = 40 * time.Millisecond
	MaxSlot  = 133 * time.Millisecond // four frames at 30 a second: one cycle of the layers
)

// Feedback is all that a gateway wants and has received. Each replaces the one
// before, so losing one costs only time.
type Feedback struct {
	Sequence wire.Sequence
	Session  transport.Session
	Groups   wire.GroupSet
	RepairRequest

	RoundTrip time.Duration // with no queue
	Acks      AckBitmap
	AckDelay  time.Duration // since the newest message in Acks arrived
}

// RepairRequest says how a gateway wants its layers repaired. It tells the relay
// what the layers are worth, since descriptions may be encrypted.
type RepairRequest struct {
	Scheme Scheme
	Budget int           // IP bits a second for the layers and their repair
	Delay  time.Duration // from a frame's capture until it is played
	Slot   time.Duration // the time that one PET frame covers
	// Gains rank a byte of each layer by the distortion that it removes.
	Gains []Gain
	// LossSpans has the wire.Traits.LossSpan of each layer's track. Those beyond its
	// end are 0.
	LossSpans []time.Duration
}

// LossSpan returns how long after its own frame a packet of a layer is still needed.
func (r *RepairRequest) LossSpan(layer int) time.Duration {
	if layer < len(r.LossSpans) {
		return r.LossSpans[layer]
	}
	return 0
}

// Gain is a positive number on a logarithmic scale.
type Gain byte

// MaxGain outranks every other.
const MaxGain Gain = math.MaxUint8

const (
	unitGain       = 192 // stands for 1
	stepsPerOctave = 4
)

// GainOf returns the gain nearest to a value.
func GainOf(value float64) Gain {
	steps := math.Round(unitGain + stepsPerOctave*math.Log2(value))
	return Gain(min(max(steps, 0), float64(MaxGain)))
}

// Value is the inverse of GainOf.
func (g Gain) Value() float64 { return math.Exp2((float64(g) - unitGain) / stepsPerOctave) }

// Marshal returns the feedback's bytes.
func (f *Feedback) Marshal() []byte {
	const usualSize = 160
	b := append(make([]byte, 0, usualSize), signature...)
	b = binary.BigEndian.AppendUint16(b, uint16(f.Sequence))
	b = appendSession(b, f.Session)
	b = appendCounted(b, bytes.TrimRight(f.Groups[:], "\x00"))
	b = append(b, byte(f.Scheme))
	b = binary.BigEndian.AppendUint32(b, uint32(f.Budget))
	for _, d := range [...]time.Duration{f.Delay, f.RoundTrip, f.Slot, f.AckDelay} {
		b = appendDuration(b, d, time.Millisecond)
	}
	b = append(b, byte(len(f.Gains)))
	for _, gain := range f.Gains {
		b = append(b, byte(gain))
	}
	b = binary.BigEndian.AppendUint16(b, f.Acks.Newest)
	b = append(b, f.Acks.arrived[:]...)

	// This field is optional. Relays that do not know it ignore it.
	if len(f.LossSpans) > 0 {
		b = append(b, byte(len(f.LossSpans)))
		for _, span := range f.LossSpans {
			b = appendDuration(b, span, time.Millisecond)
		}
	}
	return b
}

// ParseFeedback is the inverse of Marshal. It brings times within their limits, and
// shares no memory with b.
func ParseFeedback(b []byte) (Feedback, bool) {
	r := readSignature(b)
	f := Feedback{Sequence: wire.Sequence(r.Uint16()), Session: readSession(r)}
	copy(f.Groups[:], readCounted(r, len(f.Groups)))
	for n := wire.MaxGroups; n < 8*len(f.Groups); n++ {
		f.Groups.Remove(n)
	}
	f.Scheme = Scheme(r.Byte())
	if f.Scheme < None || f.Scheme > LRPET {
		r.Fail()
	}
	f.Budget = readRate(r)
	f.Delay = min(readDuration(r, time.Millisecond), MaxDelay)
	f.RoundTrip = min(readDuration(r, time.Millisecond), MaxDelay)
	f.Slot = min(max(readDuration(r, time.Millisecond), MinSlot), MaxSlot)
	f.AckDelay = readDuration(r, time.Millisecond)
	for _, gain := range readCounted(r, wire.MaxLayers) {
		f.Gains = append(f.Gains, Gain(gain))
	}
	f.Acks.Newest = r.Uint16() & NumberMask
	copy(f.Acks.arrived[:], r.Bytes(len(f.Acks.arrived)))
	if r.Failed() {
		return Feedback{}, false
	}
	f.LossSpans = readLossSpans(r)
	return f, true
}

// readLossSpans returns nil if the field is absent or cut short. Padding reads as
// a count of none.
func readLossSpans(r *wire.Reader) (spans []time.Duration) {
	for range min(r.Byte(), wire.MaxLayers) {
		spans = append(spans, min(readDuration(r, time.Millisecond), MaxDelay))
	}
	if r.Failed() {
		return nil
	}
	return spans
}
