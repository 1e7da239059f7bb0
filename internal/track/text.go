package track

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// Cue is one caption: plain text, and the sender time for which it is shown.
type Cue struct {
	Time     time.Duration
	Duration time.Duration
	Text     string // its lines end in "\n", but for the last
}

// TextCodec carries captions, as a track of one layer.
type TextCodec interface {
	Codec
	// Describe returns the track.
	Describe() wire.Track
	NewEncoder() TextEncoder
	NewDecoder() TextDecoder
}

// TextEncoder makes packets on a schedule of its own, since it repeats each cue.
// It is for one goroutine at a time.
type TextEncoder interface {
	// Ready reports whether Add may be called. If not, it will be after a few
	// calls of Encode.
	Ready() bool
	// Add takes a cue that has begun by the next call of Encode.
	Add(Cue)
	// Next returns when to call Encode.
	Next() time.Duration
	// Encode returns the payload for a time, valid until the next call.
	Encode(at time.Duration) Payload
}

// TextDecoder turns packets into cues. It is for one goroutine at a time.
type TextDecoder interface {
	// Decode returns the packet's cues that are new, in the order of their sending.
	Decode(p *Packet) ([]Cue, error)
}
