package wire

import "time"

// A probe is a train of padding. It outlasts a rate limiter's burst by four
// packets, and still fits the queue of a link that the base layer fills.
const (
	ProbePackets = 8
	ProbeSize    = 400 // IP bytes

	// ProbeGroups take turns, so that a receiver gets only the train that it
	// asks for, even where leaving takes two seconds.
	ProbeGroups = 3

	probeInterval = time.Second
	probePhase    = 300 * time.Millisecond
)

// NextProbe returns the sender time and the group of the first train after a
// sender time.
func (d *Description) NextProbe(after time.Duration) (at time.Duration, group int) {
	at = (max(after, 0) + probeInterval - probePhase).Truncate(probeInterval)
	return at + probePhase, d.FirstProbe() + int(at/probeInterval%ProbeGroups)
}

// FirstProbe returns the number of the first probe group, which follows parity.
func (d *Description) FirstProbe() int { return d.Layers() * (1 + len(d.Layout.Groups)) }
