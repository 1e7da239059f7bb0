package receiver

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// mostBehind is how late a frame or sound may be and still be played.
const mostBehind = 150 * time.Millisecond

// slowPlay is lateness that shows the machine to be struggling.
const slowPlay = 20 * time.Millisecond

// player buffers one track and plays it out.
type player interface {
	// add copies a payload of one of the track's layers.
	add(layer int, p *wire.Packet, at time.Duration)
	// next returns the sender time of what is to be played next, or never.
	next() time.Duration
	// play plays that, which is so much overdue.
	play(behind time.Duration) error
}

// playout plays all tracks on one clock, which keeps sound with picture.
type playout struct {
	timing  timing
	players []player
	offline bool
	started bool
}

func newPlayout(clock *senderClock, c *Config) playout {
	p := playout{timing: timing{clock: clock, latency: c.Latency}, offline: c.Offline}
	if c.Offline {
		// Nobody waits, so allow for the latest parity that any layout sends.
		p.timing.latency = wire.Layout{Period: wire.MaxPeriod}.Horizon(wire.MaxEpochs - 1)
		p.timing.repair = p.timing.latency
	}
	return p
}

func (p *playout) delay() time.Duration {
	if !p.started {
		return 0
	}
	return p.timing.delay()
}

func (p *playout) earliest() (first player, at time.Duration) {
	at = never
	for _, player := range p.players {
		if next := player.next(); next < at {
			first, at = player, next
		}
	}
	return first, at
}

// step plays what is due, and returns when more will be.
func (p *playout) step(now time.Duration) (next time.Duration, err error) {
	for {
		player, at := p.earliest()
		if player == nil {
			return never, nil
		}
		if !p.started {
			p.started = true
			p.timing.jump(at)
		}
		behind := now - p.timing.due(at)
		if behind < 0 {
			return now - behind, nil
		}
		if p.offline {
			behind = 0
		}
		if err := player.play(behind); err != nil {
			return 0, err
		}
		p.timing.slew(at)
		if behind > slowPlay {
			return now, nil // read packets, and the clock, before the next
		}
	}
}

// flush plays all that remains of tracks that have ended, at once.
func (p *playout) flush() error {
	for player, _ := p.earliest(); player != nil; player, _ = p.earliest() {
		if err := player.play(0); err != nil {
			return err
		}
	}
	return nil
}

func (p *playout) finished() bool {
	player, _ := p.earliest()
	return player == nil
}
