package viewer

import (
	"time"

	"github.com/layercast/layercast/internal/media/fmp4"
	"github.com/layercast/layercast/receiver"
)

const (
	// frameDuration is what every frame claims to last, since the next one's time is
	// not known yet. Media Source cuts a frame short where the next begins, but stops
	// at a gap, so this outlasts the longest wait for a key frame.
	frameDuration = 3 * time.Second

	// maxSinceKey bounds the frames kept for the next page to connect.
	maxSinceKey = 256
)

// codedLimits leave room for all the frames since a key frame.
var codedLimits = limits{unsent: maxSinceKey, unacknowledged: 64}

// picture carries one to the pages: decoded, or as H.264 for the browser to decode.
// It is a receiver.Sink and a receiver.CodedSink, for one goroutine at a time.
type picture struct {
	decoded, coded *Hub
	sent           uint32 // coded frames
	noteTime       func(time.Duration)
}

// newPicture returns one that tells noteTime of each frame, before sending it.
func newPicture(noteTime func(time.Duration)) *picture {
	return &picture{decoded: NewHub(), coded: newHub(codedLimits), noteTime: noteTime}
}

func (p *picture) Show(f receiver.Frame) error {
	p.noteTime(f.Time)
	p.coded.blank()
	return p.decoded.Show(f)
}

// Take passes over a frame that it cannot wrap. The pages notice the gap in the
// numbers, and wait for a key frame.
func (p *picture) Take(f receiver.CodedFrame) error {
	p.noteTime(f.Time)
	p.decoded.blank()
	p.coded.changeFormat(f.Format)
	p.sent++

	decoded := max(f.DecodeTime, 0)
	var segment fmp4.Init
	sample := fmp4.Sample{Data: f.Data, Key: f.Key, Duration: frameDuration, Offset: f.Time - decoded}
	fragment, err := fmp4.VideoFragment(p.sent, decoded, []fmp4.Sample{sample})
	keep := besideEarlier
	if f.Key && err == nil {
		keep = alone
		segment, err = fmp4.VideoInit(f.Data)
	}
	if err == nil {
		p.coded.send(keep, func(b []byte) []byte { return appendCoded(b, f, p.sent, segment, fragment) })
	}
	return nil
}

func (p *picture) blank() {
	p.decoded.blank()
	p.coded.blank()
}
