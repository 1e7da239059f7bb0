package secure

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// NoKey is what to tell a viewer who has no passphrase and hears an announcement.
const NoKey = "This broadcast is private. Ask its sender for the passphrase, and give it with --key-file."

const (
	wrongKey    = "The key does not fit this broadcast. Check the passphrase with its sender."
	notPrivate  = "This broadcast is not encrypted, so it is not shown while a key is given. Watch it without one."
	newerFormat = "This broadcast is encrypted in a newer format. Upgrade layercast to watch it."

	// troubleMemory is how long a sign of trouble holds.
	troubleMemory = 5 * time.Second
)

// Receiver is the Network of a viewer of a private broadcast. It delivers only
// what a holder of the passphrase has sent, and each packet once. Which of
// several such senders to follow is left to its user.
type Receiver struct {
	transport.Network
	session transport.Session
	secret  secret
	id      reporterID

	runs  []*run // oldest first
	early waitingRoom

	rejected   uint64
	trouble    string
	troubledAt time.Time

	header  rtp.Header
	in, out batch
}

// NewReceiver wraps network. Stretching the passphrase takes it a fraction of a
// second.
func NewReceiver(network transport.Network, session transport.Session, passphrase string) *Receiver {
	return newReceiver(network, session, stretch(passphrase, session))
}

func newReceiver(network transport.Network, session transport.Session, key secret) *Receiver {
	r := &Receiver{Network: network, session: session, secret: key}
	rand.Read(r.id[:])
	return r
}

// Unwrap implements feedback.Wrapper.
func (r *Receiver) Unwrap() transport.Network { return r.Network }

// Rejected returns how many packets were dropped as forged, replayed or under
// another key.
func (r *Receiver) Rejected() uint64 { return r.rejected + r.early.dropped }

// Trouble says in plain words why nothing is delivered, or returns "".
func (r *Receiver) Trouble() string {
	if r.trouble != "" && r.Now().Sub(r.troubledAt) < troubleMemory {
		return r.trouble
	}
	return ""
}

// Send encrypts reports. While no sender is heard there is no key, and nobody to
// tell, so they are dropped.
func (r *Receiver) Send(packets []transport.Packet) error {
	current := r.current(r.Now())
	if current == nil {
		return nil
	}
	r.out.reset()
	for i := range packets {
		p := &packets[i]
		to, _ := routeOf(r.session, p)
		if to.kind != rtcp.TypeReceiverReport {
			return fmt.Errorf("cannot encrypt a packet to %s: it is not a receiver's report", p.To)
		}
		sealed, err := current.reports.seal(r.out.room(), p.Data, to.ssrc, r.id)
		if err != nil {
			return err
		}
		r.out.add(*p, sealed)
	}
	return r.Network.Send(r.out.packets)
}

// Receive returns packets decrypted, and otherwise as they came. Those that came
// before their sender's announcement are delivered with it.
func (r *Receiver) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := r.Network.Receive(deadline)
	r.in.reset()
	for i := range packets {
		// A repair may well cross with the packet that it replaces.
		if p := &packets[i]; !r.take(p) && !p.Mended {
			r.rejected++
		}
	}
	r.early.expire(r.Now())
	return r.in.packets, err
}

// take reports whether a packet was of use, or may yet be.
func (r *Receiver) take(p *transport.Packet) bool {
	to, ok := routeOf(r.session, p)
	switch {
	case !ok:
		return false
	case to.control && IsAnnouncement(p.Data):
		return r.takeAnnouncement(p, to.ssrc)
	case to.kind == rtcp.TypeReceiverReport:
		current := r.current(p.Time)
		return current != nil && r.deliver(p, current.reports.open(r.in.room(), p.Data))
	}
	announced := false
	for _, run := range r.runs {
		if run.ssrc != to.ssrc {
			continue
		}
		if announced = true; r.deliver(p, run.open(r.in.room(), p, to, &r.header)) {
			r.trouble = ""
			return true
		}
	}
	switch {
	case announced:
		return false
	case to.control && wire.IsDescription(p.Data):
		r.complain(notPrivate, p.Time)
		return false
	}
	r.early.hold(p, to.ssrc)
	return true
}

func (r *Receiver) deliver(p *transport.Packet, data []byte) bool {
	if data != nil {
		r.in.add(*p, data)
	}
	return data != nil
}

func (r *Receiver) takeAnnouncement(p *transport.Packet, ssrc uint32) bool {
	switch {
	case slices.ContainsFunc(r.runs, func(known *run) bool { return bytes.Equal(known.announcement, p.Data) }):
		return true
	case p.Data[versionOffset] > version:
		r.complain(newerFormat, p.Time)
		return false
	case !r.secret.made(p.Data):
		r.complain(wrongKey, p.Time)
		return false
	}
	if len(r.runs) == mostRuns {
		idle := slices.IndexFunc(r.runs, func(old *run) bool { return !old.live(p.Time) })
		if idle < 0 {
			return false
		}
		r.runs = slices.Delete(r.runs, idle, idle+1)
		// Should that run come back, its reports must not repeat a key and an index.
		rand.Read(r.id[:])
	}
	r.runs = append(r.runs, newRun(r.secret, p.Data, ssrc))
	r.early.release(ssrc, r.take)
	return true
}

// current returns the longest-known run that is still heard, or nil.
func (r *Receiver) current(now time.Time) *run {
	for _, run := range r.runs {
		if run.live(now) {
			return run
		}
	}
	return nil
}

// complain keeps quiet during a broadcast, when such signs can only be strays.
func (r *Receiver) complain(trouble string, now time.Time) {
	if r.current(now) == nil {
		r.trouble, r.troubledAt = trouble, now
	}
}
