package sender

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// otherSenderTimeout is how long another sender is taken to be there after it was heard.
const otherSenderTimeout = 3 * time.Second

// listener follows everyone else's RTCP: the receivers, and any other sender.
type listener struct {
	ssrc    uint32 // the sender's own
	members wire.Members

	otherSender netip.Addr
	otherUntil  time.Duration
}

// hear takes a datagram from an RTCP port.
func (l *listener) hear(p *transport.Packet, now time.Duration) {
	c, err := wire.ParseControl(p.Data)
	switch {
	case err != nil:
		if secure.IsAnnouncement(p.Data) {
			l.hearSender(p, now)
		}
	case c.SSRC == l.ssrc:
	case c.Sender == nil:
		l.members.Hear(c, now)
	case !c.Bye:
		l.hearSender(p, now)
	}
}

func (l *listener) hearSender(p *transport.Packet, now time.Duration) {
	l.otherSender, l.otherUntil = p.From.Addr(), now+otherSenderTimeout
}

// audience returns the number of receivers, and those at each level of the main track.
func (l *listener) audience(main *wire.Track, now time.Duration) (receivers int, levels []Audience) {
	l.members.Expire(now, main.Level(1).Rate)
	levels = make([]Audience, main.Levels()+1)
	l.members.Each(func(level int, loss float64) {
		a := &levels[min(level, main.Levels())]
		a.Viewers++
		a.Loss += loss
	})
	for n := range levels {
		levels[n].Loss /= float64(max(levels[n].Viewers, 1))
	}
	return l.members.Count(), levels
}

// trouble says in plain words that another sender is there, or returns "".
func (l *listener) trouble(now time.Duration) string {
	if now >= l.otherUntil {
		return ""
	}
	return fmt.Sprintf("Another sender, at %s, is using these groups. Move one of the two to another address.", l.otherSender)
}
