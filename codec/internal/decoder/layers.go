package decoder

import "github.com/layercast/layercast/codec/internal/syntax"

const (
	// A layer is absent once others have gone on without it for both absentTime, in
	// ticks, and absentFrames. Senders keep every layer busy.
	absentTime   = syntax.ClockRate * 400 / 1000
	absentFrames = 6
	// maxLateness is the ticks by which a payload can be late. A longer step back
	// is a break in the sender's clock.
	maxLateness = 20 * syntax.ClockRate
)

// frameTime is a frame's place on both of the sender's clocks.
type frameTime struct {
	timestamp uint32
	number    uint16
	known     bool
}

// after reports whether timestamp a is later than b.
func after(a, b uint32) bool { return a-b-1 < maxLateness }

// raise moves t to another time, unless that is earlier.
func (t *frameTime) raise(to frameTime) {
	if !t.known || !after(t.timestamp, to.timestamp) {
		*t = to
	}
}

// layerTracker tells from the payloads' times which layers are arriving.
type layerTracker struct {
	newest   frameTime
	lastSeen []frameTime // by layer, up to the highest so far
	maxLevel int
}

func (t *layerTracker) count() int { return len(t.lastSeen) }

func (t *layerTracker) add() { t.lastSeen = append(t.lastSeen, frameTime{}) }

// advance notes how far the stream has come.
func (t *layerTracker) advance(at frameTime) { t.newest.raise(at) }

// record notes that a layer is arriving.
func (t *layerTracker) record(layer int, at frameTime) { t.lastSeen[layer].raise(at) }

func (t *layerTracker) absent(layer int) bool {
	last := t.lastSeen[layer]
	if !last.known {
		return true
	}
	return t.newest.timestamp-last.timestamp > absentTime && t.newest.number-last.number > absentFrames
}

// lowestAbsent returns the lowest layer above the base that is not arriving, and when it last did.
func (t *layerTracker) lowestAbsent() (layer int, lastSeen frameTime) {
	layer = 1
	for layer < min(t.count(), t.maxLevel) && !t.absent(layer) {
		layer++
	}
	if layer < t.count() {
		lastSeen = t.lastSeen[layer]
	}
	return layer, lastSeen
}

// level returns the level to show: that of the highest layer that is arriving, or 0 before any has.
func (t *layerTracker) level() int {
	level := min(t.count(), t.maxLevel)
	for level > 1 && t.absent(level-1) {
		level--
	}
	return level
}
