package encoder

import "github.com/layercast/layercast/codec/internal/raster"

// A level that cannot keep up with a screen would show scraps of several moments.
// So it codes one picture with the bits of many updates, and spreads its chunks over
// those, in reading order. Neighbouring levels that would take about as long do so
// together, and share their layers. A faster level takes nothing from them meanwhile.

const (
	// A level keeps up if it can make the picture legible within keepUpTime. What has
	// scrolled into view may take longer: it is blank meanwhile, and not of another moment.
	keepUpTime       = 300 * millisecond
	scrollKeepUpTime = 600 * millisecond
	// A page is at rest after minRest. One that is not must have run ahead of a level
	// for maxFlickTime, by one part in minLostShare of all text, since a flick is best waited out.
	minRest      = 120 * millisecond
	maxFlickTime = second
	minLostShare = 3
	// The longest that a picture is spread for. On a blank it shows as it comes, and its
	// last update leaves within a second. Otherwise it is held, and shows at the end.
	maxOpenSpread = 1070 * millisecond
	maxHeldSpread = 2500 * millisecond
	// A level joins the spread below unless it needs under joinPercent of its time.
	joinPercent = 60
	// neededPercent allows for the headers of packets, and for rounding down to whole updates.
	neededPercent = 115
	// spreadPercent of the bits are planned, since updates end between chunks.
	spreadPercent = 98
	// minSpreadUpdates is the fewest updates that make a spread.
	minSpreadUpdates = 2
)

// spread is one picture that some neighbouring levels send over several updates.
type spread struct {
	levels   []level
	picture  screenPicture
	duration ticks
	hold     bool // decoders show it only once it is complete
}

// screenPicture is what payloads say of the picture that they carry.
type screenPicture struct {
	frame
	layout raster.Layout
}

// sending reports whether any of the levels has chunks left.
func (s *spread) sending() bool {
	for i := range s.levels {
		if len(s.levels[i].backlog) > 0 {
			return true
		}
	}
	return false
}

// spreadPlanner decides which levels spread which pictures.
type spreadPlanner struct {
	levels  []level
	content *contentModel
	spreads []spread // by lowest level
	states  []spreadState
}

type spreadState struct {
	lastAt   ticks // the time of the last picture that the level spread
	keptUpAt ticks // when scrolling last left it able to
	cut      bool  // this frame is one
}

func newSpreadPlanner(levels []level, content *contentModel) *spreadPlanner {
	p := &spreadPlanner{levels: levels, content: content, spreads: make([]spread, len(levels)), states: make([]spreadState, len(levels))}
	p.cut()
	return p
}

// cut says that the picture has been erased, so there is nothing to hold on to.
func (p *spreadPlanner) cut() {
	for i := range p.states {
		p.states[i].cut = true
	}
}

// plan ends the spreads that have been sent, and starts any that a picture needs.
// It is told when a pane last moved.
func (p *spreadPlanner) plan(picture *screenPicture, scrolledAt ticks) {
	for i := range p.levels {
		if l := &p.levels[i]; l.spread != nil && !l.spread.sending() {
			l.spread = nil
		}
	}
	rate := int64(0) // of the layers that a level can use
	for i := range p.levels {
		l, state := &p.levels[i], &p.states[i]
		rate += l.bucket.rate
		if l.spread == nil {
			backlog := p.content.backlog(l.receiver.blocks, state.lastAt)
			if behind, hold := state.judge(backlog, rate, picture.now, scrolledAt); behind {
				p.start(l, picture, timeToSend(backlog.changed+backlog.exposed, l.bucket.rate), hold)
			}
		}
		if l.spread != nil {
			rate = 0
		}
		state.cut = false
	}
}

// judge reports whether a level with some rate is too far behind, and if so whether to hold its next picture.
func (s *spreadState) judge(backlog backlogBits, rate int64, now, scrolledAt ticks) (behind, hold bool) {
	if timeToSend(backlog.changed, rate) > keepUpTime {
		return true, !s.cut
	}
	if now-scrolledAt >= minRest {
		s.keptUpAt = now
		return timeToSend(backlog.exposed, rate) > scrollKeepUpTime, false
	}
	if timeToSend(backlog.exposed, rate) <= keepUpTime || backlog.exposed*minLostShare < backlog.whole {
		s.keptUpAt = now
	}
	return now-s.keptUpAt > maxFlickTime, true
}

func timeToSend(bits, rate int64) ticks { return ticks(bits * int64(second) / rate) }

// start spreads a picture that a level's own layer would take some time to send.
func (p *spreadPlanner) start(l *level, picture *screenPicture, needed ticks, hold bool) {
	needed = needed * neededPercent / 100
	duration := min(needed, maxOpenSpread)
	if hold {
		duration = min(needed, maxHeldSpread)
	}
	updates := duration / l.bucket.usualInterval
	switch {
	case l.below != nil && l.below.spread.admits(picture, duration):
		l.spread = l.below.spread
		l.spread.levels = p.levels[l.spread.levels[0].index : l.index+1]
	case updates >= minSpreadUpdates:
		l.spread = &p.spreads[l.index]
		*l.spread = spread{levels: p.levels[l.index : l.index+1], picture: *picture, duration: updates * l.bucket.usualInterval, hold: hold}
	default:
		return
	}
	p.states[l.index].lastAt = picture.now
	for i := range p.levels {
		p.levels[i].active = true // all of them, so that their updates stay in step
	}
}

// admits reports whether s, which may be nil, suits a level that would take some time over a picture.
func (s *spread) admits(picture *screenPicture, duration ticks) bool {
	return s != nil && s.picture.frame == picture.frame && 100*duration >= joinPercent*s.duration
}

// usesBelow reports whether a level can count on its receivers having, as soon as its
// own chunks of a frame, all that the level below has coded.
func (l *level) usesBelow(f frame) bool {
	if l.below == nil || l.resumes(f) {
		return false
	}
	return l.below.spread == nil || l.below.spread == l.spread
}

// resumes reports whether a level is busy with an earlier picture than a frame's.
func (l *level) resumes(f frame) bool { return l.spread != nil && l.spread.picture.frame != f }

// spreadBits returns what the chunks of a level's spread may take. The first update
// has been opened, and the others will be as usual.
func (l *level) spreadBits() int {
	usualBytes := int(l.bucket.rate * int64(l.bucket.usualInterval) / tokensPerByte)
	later := int64(l.packetiser.capacity(usualBytes)) * int64(l.spread.duration/l.bucket.usualInterval-1)
	return l.packetiser.targetBits + int(later*spreadPercent/100)
}

// takeBacklog makes due as many chunks of a spread as the update has room for.
func (l *level) takeBacklog() {
	n := l.packetiser.fit(l.backlog)
	l.due, l.backlog = l.backlog[:n], l.backlog[n:]
}

// fillBacklog takes the chunks that the level has just coded. Their bodies stay in
// its output, which is not coded into again until the spread has ended.
func (l *level) fillBacklog() {
	l.spreadChunks = l.spreadChunks[:0]
	for c := range allChunks(l.output) {
		l.spreadChunks = append(l.spreadChunks, *c)
	}
	l.backlog = l.spreadChunks
}
