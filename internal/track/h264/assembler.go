package h264

import (
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// maxWait is how long after it was due a frame is kept, in case a repair makes it of
// use. By then a key frame has overtaken it, even if one was lost.
const maxWait = 2 * maxKeyInterval

// assembler follows one level of simulcast from each key frame to the next. Within
// a level, every frame may refer to the one before, so a gap in the sequence
// numbers stops it until the gap is filled or a key frame is due.
type assembler struct {
	interval time.Duration // between the top level's frames
	span     time.Duration // between key frames
	target   int           // the level asked for, or 0
	layers   packetQueues

	started  bool
	layer    int           // of the last frame
	last     time.Duration // its time
	expected wire.Sequence // that of the packet after it
}

// NewAssembler implements track.PredictiveCodec.
func (Codec) NewAssembler(t *wire.Track, f codec.Format) track.Assembler {
	interval, layers := f.FrameTime(1), make(packetQueues, len(t.Layers))
	if !t.Simulcast {
		return &layeredAssembler{interval: interval, span: t.LossSpan, layers: layers}
	}
	return &assembler{interval: interval, span: t.LossSpan, layers: layers}
}

func (a *assembler) SetLevel(level int) { a.target = level }

func (a *assembler) Add(p *track.Packet) error {
	if a.started && p.Time <= a.last {
		return nil
	}
	return a.layers.add(p)
}

func (a *assembler) Next(due, horizon time.Duration) (track.Frame, bool) {
	for {
		unit := a.nextUnit(due, horizon)
		if unit == nil {
			a.layers.dropUntil(due - maxWait)
			return track.Frame{}, false
		}
		frame, err := unit.frame()
		if err != nil {
			a.layers[unit[0].Layer].dropUntil(unit[0].Time) // which leaves a gap, as a loss does
			continue
		}
		a.started, a.layer, a.last, a.expected = true, unit[0].Layer, frame.Time, unit[len(unit)-1].Sequence+1
		a.layers.dropUntil(a.last)
		return frame, true
	}
}

func (a *assembler) nextUnit(due, horizon time.Duration) accessUnit {
	following := a.layers[a.layer].first()
	continues := a.started && following.whole() && following[0].Sequence == a.expected && !following.key()
	if continues && following[0].Time <= horizon {
		return following
	}
	key := a.nextKey(horizon)
	if key == nil {
		return nil
	}
	// Taking it gives up any frames before it, which repair may yet complete.
	adjacent := key[0].Time-a.last < a.interval*3/2
	if a.started && !adjacent && key[0].Time > due+a.interval {
		return nil
	}
	return key
}

// nextKey returns the earliest key frame up to a horizon that is whole in the level
// to be taken there, or nil.
func (a *assembler) nextKey(horizon time.Duration) (earliest accessUnit) {
	for layer, q := range a.layers {
		for unit := range q.units(horizon) {
			if !unit.whole() || !unit.key() || a.choose(unit[0].Time) != layer {
				continue
			}
			if earliest == nil || unit[0].Time < earliest[0].Time {
				earliest = unit
			}
			break
		}
	}
	return earliest
}

// choose returns the layer to take at a key frame. While a receiver changes level,
// the key frame may arrive in both. The one to take is that which goes on, if that
// can be seen yet, or else the one asked for, or else the higher.
func (a *assembler) choose(at time.Duration) (best int) {
	const goesOn, askedFor = 2, 1
	bestRank := -1
	for layer, q := range a.layers {
		unit, rank := q.at(at), 0
		if layer+1 == a.target && unit != nil {
			rank = askedFor // and worth waiting for
		} else if !unit.whole() || !unit.key() {
			continue
		}
		if q.hasBetween(at+a.span/4, at+a.span*3/4) {
			rank += goesOn
		}
		if rank >= bestRank {
			best, bestRank = layer, rank
		}
	}
	return best
}
