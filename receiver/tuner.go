package receiver

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// Packets that come before their description wait for it: at most about
	// 10 MB of them, for long enough that two descriptions can be lost.
	mostHeld = 8192
	holdTime = 2500 * time.Millisecond
)

// datagram is a packet that has been matched to a group of the session.
type datagram struct {
	data   []byte
	from   netip.Addr
	group  int
	at     time.Duration
	mended bool
}

// tuner keeps what is heard from senders other than the present one. A sender
// is adopted only on a description and media together, so that no single stray
// packet can reset the picture.
type tuner struct {
	counters *counters
	trouble  string

	candidate *wire.Control
	offered   datagram // how the candidate came, without its data

	held  []heldPacket // oldest first
	spare [][]byte
}

type heldPacket struct {
	datagram
	ssrc    uint32
	counted bool // as rejected
}

func (t *tuner) refuse(err error) {
	t.counters.rejected++
	if errors.Is(err, wire.ErrVersion) {
		t.trouble = "This broadcast uses a newer format. Upgrade layercast to watch it."
	}
}

func (t *tuner) offer(c *wire.Control, d *datagram) {
	t.candidate, t.offered = c, datagram{from: d.from, at: d.at}
}

// hold copies a packet. One that competes with a live stream counts as rejected
// at once; any other only if it is never used.
func (t *tuner) hold(d *datagram, ssrc uint32, competing bool) {
	if len(t.held) == mostHeld {
		t.dropOldest()
	}
	var buffer []byte
	if n := len(t.spare) - 1; n >= 0 {
		buffer, t.spare = t.spare[n], t.spare[:n]
	}
	p := heldPacket{datagram: *d, ssrc: ssrc, counted: competing}
	p.data = append(buffer[:0], d.data...)
	t.held = append(t.held, p)
	if competing {
		t.counters.rejected++
	}
}

func (t *tuner) dropOldest() {
	if !t.held[0].counted {
		t.counters.rejected++
	}
	t.spare = append(t.spare, t.held[0].data)
	t.held = t.held[1:]
}

func (t *tuner) expire(now time.Duration) {
	for len(t.held) > 0 && now-t.held[0].at > holdTime {
		t.dropOldest()
	}
	if now-t.offered.at > holdTime {
		t.candidate = nil
	}
}

// adopt returns the candidate's stream and the packets it has sent so far, or
// nil if there are none yet or it cannot be played.
func (t *tuner) adopt(config *Config) (*stream, []datagram) {
	c := t.candidate
	belongs := func(p heldPacket) bool { return p.ssrc == c.SSRC && p.from == t.offered.from }
	if !slices.ContainsFunc(t.held, belongs) {
		return nil, nil
	}
	t.candidate = nil
	s, err := newStream(c, &t.offered, config, t.counters)
	if err != nil {
		t.counters.rejected++
		t.trouble = "This broadcast cannot be played: " + err.Error() + "."
		return nil, nil
	}
	var packets []datagram
	for _, p := range t.held {
		if belongs(p) {
			packets = append(packets, p.datagram)
		}
	}
	t.held, t.spare, t.trouble = slices.DeleteFunc(t.held, belongs), nil, ""
	return s, packets
}
