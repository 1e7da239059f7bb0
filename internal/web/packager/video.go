package packager

import (
	"bytes"
	"time"

	"github.com/layercast/layercast/internal/media/fmp4"
	"github.com/layercast/layercast/internal/web/hls"
)

// fragmentDuration is how long frames wait to be sent on together. Each fragment
// costs a viewer about 150 bytes. It is just under a quarter of a slot, so that
// rounding adds no fifth.
const fragmentDuration = 495 * time.Millisecond

// videoTrack cuts one level's frames into fragments and segments. It is for one
// goroutine at a time.
type videoTrack struct {
	store     *hls.Store
	format    hls.Format
	rendition *hls.Rendition // nil until the first key frame

	open      bool // a segment is being written
	slot      int  // of the latest segment
	fragments uint32
	// The last of the samples has no duration until the next frame comes.
	samples     []fmp4.Sample
	start, last time.Duration // the times of the first and the last of them
}

func newVideoTrack(store *hls.Store, f hls.Format) *videoTrack {
	return &videoTrack{store: store, format: f, slot: -1, last: -1}
}

// add takes an access unit in the form of Annex B, which it keeps, and its time on
// the time line. A frame lasts until the next, so that a loss leaves no hole.
func (t *videoTrack) add(data []byte, key bool, at time.Duration) {
	if at <= t.last {
		return
	}
	startsSegment := key && hls.SlotOf(at) > t.slot
	limit := hls.StartOf(t.slot + hls.MaxSlots)
	switch {
	case !t.open:
	case startsSegment || at >= limit:
		t.finish(min(at, limit))
	case at-t.start >= fragmentDuration:
		t.flush(at)
	default:
		t.endSample(at)
	}
	if startsSegment {
		t.beginSegment(data, hls.SlotOf(at))
	}
	if !t.open {
		return
	}
	if len(t.samples) == 0 {
		t.start = at
	}
	t.samples, t.last = append(t.samples, fmp4.Sample{Data: data, Key: key}), at
}

func (t *videoTrack) beginSegment(keyFrame []byte, slot int) {
	header, err := fmp4.VideoInit(keyFrame)
	if err != nil {
		return // nothing could decode it
	}
	if t.rendition == nil || !bytes.Equal(header.Data, t.format.Init) {
		t.format.Init, t.format.Codec = header.Data, header.Codec
		t.format.Width, t.format.Height = header.Width, header.Height
		t.rendition = t.store.Add(t.format, slot)
	}
	t.open, t.slot = true, slot
}

func (t *videoTrack) endSample(at time.Duration) {
	t.samples[len(t.samples)-1].Duration = max(at-t.last, time.Millisecond)
}

// flush stores the samples, the last of which is shown until end.
func (t *videoTrack) flush(end time.Duration) {
	t.endSample(end)
	t.fragments++
	fragment, err := fmp4.VideoFragment(t.fragments, t.start, t.samples)
	t.samples = nil
	if err != nil { // a frame is malformed, and the rest depend on it
		t.closeSegment()
		return
	}
	t.store.Append(t.rendition, t.slot, fragment, t.start, end)
}

// finish ends the segment, with its last frame shown until end.
func (t *videoTrack) finish(end time.Duration) {
	if t.open {
		t.flush(min(end, hls.StartOf(t.slot+hls.MaxSlots)))
		t.closeSegment()
	}
}

func (t *videoTrack) closeSegment() {
	t.open = false
	t.store.CloseSegment(t.rendition)
}
