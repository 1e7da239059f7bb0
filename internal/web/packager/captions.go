package packager

import (
	"slices"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/media/captions"
	"github.com/layercast/layercast/internal/web/hls"
	"github.com/layercast/layercast/receiver"
)

// maxCues bounds the captions in one segment.
const maxCues = 32

// captionTrack writes a segment of WebVTT for each slot, with every caption that is
// on show during it. Any goroutine may use it.
type captionTrack struct {
	store *hls.Store

	mu        sync.Mutex
	rendition *hls.Rendition // nil until the run is known to have captions
	slot      int
	cues      []receiver.Caption // in that slot's segment, with times on the time line
}

// begin does nothing after its first call.
func (t *captionTrack) begin() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.rendition == nil {
		t.rendition = t.store.Add(hls.Format{Medium: hls.Captions}, t.slot)
		t.append([]byte(hls.CaptionsHeader))
	}
}

func (t *captionTrack) add(c receiver.Caption) {
	t.begin()
	t.mu.Lock()
	defer t.mu.Unlock()
	t.moveTo(hls.SlotOf(c.Time))
	if len(t.cues) < maxCues {
		t.cues = append(t.cues, c)
		t.append(captions.AppendWebVTT(nil, c))
	}
}

// advance takes the progress of the sound. At the very end of a slot it opens no
// other, since the run may end there.
func (t *captionTrack) advance(edge time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.moveTo(hls.SlotOf(edge - lead))
}

func (t *captionTrack) moveTo(slot int) {
	for t.slot < slot {
		t.slot++
		t.cues = slices.DeleteFunc(t.cues, func(c receiver.Caption) bool { return c.Time+c.Duration <= hls.StartOf(t.slot) })
		if t.rendition == nil {
			continue
		}
		text := []byte(hls.CaptionsHeader)
		for _, c := range t.cues {
			text = captions.AppendWebVTT(text, c)
		}
		t.append(text)
	}
}

func (t *captionTrack) append(text []byte) {
	t.store.Append(t.rendition, t.slot, text, hls.StartOf(t.slot), hls.StartOf(t.slot+1))
}
