package encoder

import (
	"image"
	"math/bits"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/workpool"
)

const (
	// A picture is still while at most one block in stillShare changes.
	stillShare = 64
	// refreshBitsEvery is the frames between two counts of what a refresh costs.
	refreshBitsEvery = 16
)

// analysis is what the analyser learns of a picture as a whole.
type analysis struct {
	changed     int // blocks
	still       bool
	refreshBits *bitsByQIndex // to send again all that the top level shows; nil in most frames
}

type bitsByQIndex [kernel.QIndices]int64

// analyser makes a new version of each block that has changed, and tells every
// level's receiver model how far its picture has fallen behind.
type analyser struct {
	detector *changeDetector
	store    *versionStore
	content  *contentModel // nil unless the source is a screen
	levels   []level
	strips   []stripAnalysis

	refreshBits bitsByQIndex

	// The job in hand.
	picture *image.YCbCr
	frame   frame
}

type stripAnalysis struct {
	strip
	changed     []int32 // blocks
	changes     changeHistogram
	refreshBits bitsByQIndex
	_           workpool.Pad
}

func newAnalyser(strips []strip, detector *changeDetector, store *versionStore, content *contentModel, levels []level) *analyser {
	a := &analyser{detector: detector, store: store, content: content, levels: levels, strips: make([]stripAnalysis, len(strips))}
	for i, s := range strips {
		a.strips[i].strip = s
	}
	return a
}

// analyse takes in a picture, and does not keep it.
func (a *analyser) analyse(pool *workpool.Pool, picture *image.YCbCr, f frame) analysis {
	a.picture, a.frame = picture, f
	pool.Run(a, len(a.strips))
	a.picture = nil

	var changes changeHistogram
	changed := 0
	for i := range a.strips {
		changes.merge(&a.strips[i].changes)
		changed += len(a.strips[i].changed)
	}
	a.detector.adapt(&changes)

	found := analysis{changed: changed, still: changed*stillShare <= a.store.blocks()}
	if a.countsRefreshBits() {
		clear(a.refreshBits[:])
		for i := range a.strips {
			for q, n := range &a.strips[i].refreshBits {
				a.refreshBits[q] += n
			}
		}
		found.refreshBits = &a.refreshBits
	}
	return found
}

// changed reports whether the last picture changed any block of a strip.
func (a *analyser) changed(strip int) bool { return len(a.strips[strip].changed) > 0 }

func (a *analyser) countsRefreshBits() bool { return a.frame.number%refreshBitsEvery == 1 }

// Do analyses a strip.
func (a *analyser) Do(task int) {
	s := &a.strips[task]
	top := a.levels[len(a.levels)-1].receiver.blocks
	clear(s.changes[:])
	s.changed = s.changed[:0]
	a.detector.scan(a.picture, a.frame, s.strip, top, &s.changes, func(b int, change float32) {
		s.changed = append(s.changed, int32(b))
		a.announce(b, change)
		if a.content != nil {
			a.content.recordChange(b, change, a.frame.now)
		}
	})

	for _, b := range s.changed {
		a.store.capture(int(b))
		if a.content != nil {
			a.content.recordVersion(int(b), a.store.latest(int(b)))
		}
		for i := range a.levels {
			if l := &a.levels[i]; l.active && l.receiver.blocks[b].uncertain() {
				l.receiver.blocks[b].measure(a.store, int(b))
				l.receiver.wake(int(b))
			}
		}
	}

	if a.countsRefreshBits() {
		a.countRefreshBits(s, top)
	}
}

// countRefreshBits counts what the top level shows. On a screen that may be only the
// background for now, so there it counts the latest versions, but for those of video.
func (a *analyser) countRefreshBits(s *stripAnalysis, top []blockState) {
	clear(s.refreshBits[:])
	for b := s.first; b < s.end; b++ {
		v := a.store.at(b, top[b].slot)
		if a.content != nil {
			if a.content.moving(b, a.frame.now) {
				continue
			}
			v = a.store.latest(b)
		}
		for q, n := range &v.bits {
			s.refreshBits[q] += int64(n)
		}
	}
}

// announce tells each level of a block's change, and reserves a slot for the new
// version. It prefetches what Do will need once the scan has ended.
func (a *analyser) announce(b int, change float32) {
	var shown, needed uint32 // slots, a bit each
	for i := range a.levels {
		l := &a.levels[i]
		state := &l.receiver.blocks[b]
		state.unmeasured += change
		shown |= 1 << state.slot
		if l.active && state.uncertain() {
			needed |= 1 << state.slot
		}
	}
	needed |= 1 << a.store.reserve(b, shown)
	for ; needed != 0; needed &= needed - 1 {
		a.store.prefetch(b, uint8(bits.TrailingZeros32(needed)))
	}
}
