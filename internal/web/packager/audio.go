package packager

import (
	"time"

	"github.com/layercast/layercast/internal/media/fmp4"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/web/hls"
)

// audioTrack cuts frames of AAC into fragments and segments, and moves the store's
// edge on.
type audioTrack struct {
	store     *hls.Store
	rendition *hls.Rendition
	advance   func(edge time.Duration)

	frames      [][]byte
	first, next int64 // on the time line, in samples: the first of those frames, and the one to come
	fragments   uint32
}

func newAudioTrack(store *hls.Store, start time.Duration, advance func(time.Duration)) (*audioTrack, error) {
	header, err := fmp4.AudioInit()
	if err != nil {
		return nil, err
	}
	format := hls.Format{Medium: hls.Sound, Codec: header.Codec, Init: header.Data, Rate: soundRate}
	first := wire.SoundClock.Ticks(start)
	return &audioTrack{store: store, rendition: store.Add(format, hls.SlotOf(start)), advance: advance, first: first, next: first}, nil
}

func (t *audioTrack) add(frame []byte) {
	t.frames = append(t.frames, frame)
	t.next += fmp4.AACFrameSamples
	start, end := wire.SoundClock.Duration(t.first), wire.SoundClock.Duration(t.next)
	switch {
	case hls.SlotOf(end) > hls.SlotOf(start):
		t.flush()
		t.store.CloseSegment(t.rendition)
	case end-start >= fragmentDuration:
		t.flush()
	}
}

func (t *audioTrack) flush() {
	if len(t.frames) == 0 {
		return
	}
	start, end := wire.SoundClock.Duration(t.first), wire.SoundClock.Duration(t.next)
	t.fragments++
	if fragment, err := fmp4.AudioFragment(t.fragments, t.first, t.frames); err == nil {
		t.store.Append(t.rendition, hls.SlotOf(start), fragment, start, end)
	}
	t.frames, t.first = nil, t.next
	t.advance(end)
	t.store.Advance(end)
}
