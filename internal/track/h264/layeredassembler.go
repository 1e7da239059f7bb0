package h264

import (
	"time"

	"github.com/layercast/layercast/internal/track"
)

// layeredAssembler merges layers of I, P and B frames into one stream. I and P frames
// are references: each P needs the reference before it, and each B the two that it lies
// between. Nothing needs a B, so its loss harms no other frame.
type layeredAssembler struct {
	interval time.Duration // between frames
	span     time.Duration // between key frames
	level    int           // that is being received, or 0 for any
	layers   packetQueues

	started     bool
	key         time.Duration // of the last key frame
	reference   time.Duration // of the last I or P frame
	shown       time.Duration // of the last frame that is shown before that one
	frameNumber uint32        // that reference's
	numberBits  int           // bits, as the key frame's parameter set has it
}

func (a *layeredAssembler) SetLevel(level int) { a.level = level }

func (a *layeredAssembler) Add(p *track.Packet) error { return a.layers.add(p) }

func (a *layeredAssembler) Next(due, horizon time.Duration) (track.Frame, bool) {
	a.layers.dropUntil(due - maxWait)
	for {
		unit := a.nextUnit(due, horizon)
		if unit == nil {
			return track.Frame{}, false
		}
		f, err := unit.frame()
		a.layers[unit[0].Layer].dropUntil(f.Time)
		if err == nil && a.advance(&f, unit[0].Layer) {
			f.Level = len(a.layers)
			return f, true
		}
	}
}

// advance takes note of a frame, and gives it its time of decoding. It reports whether
// the frame can be used.
func (a *layeredAssembler) advance(f *track.Frame, layer int) bool {
	if layer == layerB {
		a.shown = f.Time
		return true
	}
	if f.Key {
		bits, ok := frameNumberBits(f.Data)
		if !ok {
			return false
		}
		a.key, a.frameNumber, a.numberBits = f.Time, 0, bits
	} else {
		a.frameNumber++
	}
	if !a.started {
		a.started, a.reference = true, f.Time-a.interval
	}
	// A reference is decoded when the one before it is shown.
	f.DecodeTime = max(a.reference, f.Time-a.span)
	a.shown, a.reference = a.reference, f.Time
	if f.Key {
		a.shown = f.Time // no B frame refers across it
	}
	return true
}

func (a *layeredAssembler) nextUnit(due, horizon time.Duration) accessUnit {
	if !a.started {
		return a.firstWhole(layerI, due-maxWait, horizon)
	}
	if b := a.firstWhole(layerB, a.shown, a.reference); b != nil {
		if b[0].Time > horizon || a.awaits(layerB, a.shown, b[0].Time, due) {
			return nil
		}
		return b
	}
	if a.reference > horizon || a.awaits(layerB, a.shown, a.reference, due) {
		return nil
	}
	if p := a.firstWhole(layerP, a.reference, a.key+a.span-a.interval/2); p != nil && a.follows(p) {
		if earlier := a.firstWhole(layerI, a.reference, p[0].Time); earlier == nil {
			return p
		}
	}
	key := a.firstWhole(layerI, a.reference, horizon+a.span)
	if key == nil || a.awaits(layerP, a.reference, key[0].Time, due) {
		return nil
	}
	return key
}

// awaits reports whether a layer may yet bring a frame between two others, in time to
// be shown.
func (a *layeredAssembler) awaits(layer int, from, to, due time.Duration) bool {
	received := a.level == 0 || layer < a.level
	return received && to-from > a.interval*3/2 && to > due+a.interval
}

// firstWhole returns a layer's earliest whole frame strictly between two times, or nil.
func (a *layeredAssembler) firstWhole(layer int, from, to time.Duration) accessUnit {
	if layer >= len(a.layers) {
		return nil
	}
	for unit := range a.layers[layer].from(from + 1).units(to - 1) {
		_, opens := openingSlice(unit[0].Data)
		if layer == layerI {
			opens = unit.key()
		}
		if opens && unit.whole() {
			return unit
		}
	}
	return nil
}

// follows reports whether a P frame is the next after the last reference. Sequence
// numbers cannot tell, as each layer has its own.
func (a *layeredAssembler) follows(p accessUnit) bool {
	header, _ := openingSlice(p[0].Data)
	number, ok := readFrameNumber(header, a.numberBits)
	return ok && number == (a.frameNumber+1)%(1<<a.numberBits)
}
