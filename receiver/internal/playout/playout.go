// Package playout buffers a stream's tracks and plays them all on one clock, which
// keeps sound with picture.
package playout

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// maxBehind is how late a frame may be and still be played.
	maxBehind = 150 * time.Millisecond
	// slowPlay is lateness that shows the machine to be struggling.
	slowPlay = 20 * time.Millisecond

	// Never is a time that does not come.
	Never = time.Duration(math.MaxInt64 / 2)
)

// Player buffers one track and plays it out.
type Player interface {
	// Add copies a packet.
	Add(track.Packet)
	// Counts returns what it has done so far.
	Counts() Counts

	// next returns the sender time of what is to be played next, or Never.
	next() time.Duration
	// play plays that, which is so much overdue.
	play(behind time.Duration) error
}

// Counts run from a player's start.
type Counts struct {
	Played   uint64 // frames
	Missing  uint64 // frames of sound that never came in time
	Rejected uint64 // packets
}

// Playout times a stream's players. Offset, wherever it is given, is the arrival
// time less the send time of the quickest packets.
type Playout struct {
	delay   delay
	players []Player
	offline bool
	started bool

	// lead is the time that encoding, pacing and decoding add to the slowest track. All
	// tracks wait for it, on top of the delay that the network calls for.
	lead time.Duration
}

// New returns a playout that buffers for at most the latency.
func New(latency time.Duration) *Playout { return &Playout{delay: delay{latency: latency}} }

// NewOffline returns a playout that never skips a frame. Nobody waits for it, so
// it allows for the latest parity that any layout sends.
func NewOffline() *Playout {
	horizon := wire.Layout{Period: wire.MaxPeriod}.Horizon(wire.MaxEpochs - 1)
	return &Playout{delay: delay{latency: horizon, needs: Needs{Repair: horizon}}, offline: true}
}

// Add puts a player on the clock.
func (p *Playout) Add(player Player) {
	p.players = append(p.players, player)
	if _, sound := player.(*Audio); sound {
		p.delay.strict = true
	}
	if video, ok := player.(*Video); ok {
		p.lead = max(p.lead, video.lead)
	}
}

// Observe takes the times of a first transmission. The first is that of its frame, plus
// as much of its track's Delay as it has used.
func (p *Playout) Observe(captured, arrived, offset time.Duration) {
	p.delay.observe(captured, arrived, offset)
	if p.started && !p.offline {
		p.delay.rebuffer(arrived-captured, offset)
	}
}

// SetNeeds replaces what the delay must cover.
func (p *Playout) SetNeeds(n Needs) {
	if !p.offline {
		p.delay.needs = n
	}
}

// Delay returns how long after its quickest arrival a packet is played.
func (p *Playout) Delay(offset time.Duration) time.Duration {
	if !p.started {
		return 0
	}
	return p.lead + p.delay.shift - offset
}

func (p *Playout) earliest() (first Player, at time.Duration) {
	at = Never
	for _, player := range p.players {
		if next := player.next(); next < at {
			first, at = player, next
		}
	}
	return first, at
}

// Step plays what is due, and returns when more will be.
func (p *Playout) Step(now, offset time.Duration) (next time.Duration, err error) {
	for {
		player, at := p.earliest()
		if player == nil {
			return Never, nil
		}
		if !p.started {
			p.started = true
			p.delay.jump(at, offset)
		}
		due := at + p.lead + p.delay.shift
		if now < due {
			return due, nil
		}
		behind := now - due
		if p.offline {
			behind = 0
		}
		if err := player.play(behind); err != nil {
			return 0, err
		}
		p.delay.slew(at, offset)
		if behind > slowPlay {
			return now, nil // read packets, and the clock, before the next
		}
	}
}

// Flush plays all that remains of tracks that have ended, at once.
func (p *Playout) Flush() error {
	for player, _ := p.earliest(); player != nil; player, _ = p.earliest() {
		if err := player.play(0); err != nil {
			return err
		}
	}
	return nil
}

// Finished reports whether nothing is left to play.
func (p *Playout) Finished() bool {
	player, _ := p.earliest()
	return player == nil
}
