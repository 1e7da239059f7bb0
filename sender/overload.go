package sender

import "time"

const (
	// overloadSpan is how long an encoder is watched before it is judged, which is
	// long enough to make nothing of its start.
	overloadSpan = 2 * time.Second
	// maxEncoderShare is the most of each frame interval that an encoder may take.
	// The source needs the rest.
	maxEncoderShare = 0.9
)

// overloadDetector tells when an encoder cannot keep up with its source.
type overloadDetector struct {
	interval time.Duration // between pictures

	since, busy time.Duration
	pictures    int
	settling    bool // the encoder is changing, after the last overload
}

// add takes the time of a picture, and when the encoder began and finished with
// it. Work that is done ahead of time does not count, so a virtual clock, which
// waits for the encoder, never sees an overload.
func (d *overloadDetector) add(at, began, finished time.Duration) (overloaded bool) {
	d.pictures++
	if finished > at {
		d.busy += finished - began
	}
	if finished-d.since < overloadSpan {
		return false
	}
	tooSlow := d.busy.Seconds() > maxEncoderShare*d.interval.Seconds()*float64(d.pictures)
	overloaded = tooSlow && !d.settling
	d.settling = overloaded
	d.since, d.busy, d.pictures = finished, 0, 0
	return overloaded
}
