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

	// A train leaves ProbePhase into each ProbeInterval of sender time.
	ProbeInterval = time.Second
	ProbePhase    = 300 * time.Millisecond
)

// TrainBytes is how much of a frame leaves back to back: enough for a receiver
// to time its bottleneck, too little to fill a switch's buffer.
const TrainBytes = 5000

// NextProbeTime returns the sender time of the first train after a sender time.
func NextProbeTime(after time.Duration) time.Duration {
	return (max(after, 0) + ProbeInterval - ProbePhase).Truncate(ProbeInterval) + ProbePhase
}

// NextProbe returns the sender time and the group of the first train after a
// sender time.
func (d *Description) NextProbe(after time.Duration) (at time.Duration, group int) {
	at = NextProbeTime(after)
	return at, d.FirstProbe() + int(at/ProbeInterval%ProbeGroups)
}
