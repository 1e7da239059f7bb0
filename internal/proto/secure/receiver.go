package secure

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/pending"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// What to tell a viewer whose passphrase, or lack of one, does not suit a broadcast.
const (
	NoKey      = "This broadcast is private. Ask its sender for the passphrase, and give it with --key-file."
	WrongKey   = "The key does not fit this broadcast. Check the passphrase with its sender."
	NotPrivate = "This broadcast is not encrypted, so it is not shown while a key is given. Watch it without one."
)

const (
	newerFormat = "This broadcast is encrypted in a newer format. Upgrade layercast to watch it."

	// troubleTimeout is how long trouble is reported after its last sign.
	troubleTimeout = 5 * time.Second
)

// Receiver is the Network of a receiver of a private broadcast. It delivers only
// what a holder of the passphrase has sent, and each packet once. Which of
// several such senders to follow is left to its user.
type Receiver struct {
	transport.Network
	classifier
	secret secret
	id     reporterID

	runs  []*run                // oldest first
	early pending.Queue[uint32] // by SSRC: there is no key for them yet

	rejected   uint64
	trouble    string
	troubledAt time.Time

	in, out batch
}

// NewReceiver wraps network. Stretching the passphrase takes it a fraction of a
// second.
func NewReceiver(network transport.Network, session transport.Session, passphrase string) *Receiver {
	return newReceiver(network, session, stretch(passphrase, session))
}

func newReceiver(network transport.Network, session transport.Session, key secret) *Receiver {
	r := &Receiver{Network: network, classifier: classifier{session: session}, secret: key}
	r.early.Dropped = func(uint32) { r.rejected++ }
	rand.Read(r.id[:])
	return r
}

// Unwrap implements feedback.Wrapper.
func (r *Receiver) Unwrap() transport.Network { return r.Network }

// Rejected returns how many packets were dropped as forged, replayed or under
// another key.
func (r *Receiver) Rejected() uint64 { return r.rejected }

// Trouble says in plain words why nothing is delivered, or returns "".
func (r *Receiver) Trouble() string {
	if r.trouble != "" && r.Now().Sub(r.troubledAt) < troubleTimeout {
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
		h, _ := r.classify(p)
		if h.kind != rtcp.TypeReceiverReport {
			return fmt.Errorf("cannot encrypt a packet to %s: it is not a receiver's report", p.To)
		}
		sealed, err := current.reports.seal(r.out.nextBuffer(), p.Data, h.ssrc, r.id)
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
		r.take(&packets[i])
	}
	r.early.Expire(r.Now())
	return r.in.packets, err
}

func (r *Receiver) take(p *transport.Packet) {
	// A repair may well cross with the packet that it replaces.
	if !r.accept(p) && !p.Mended {
		r.rejected++
	}
}

// accept reports whether a packet was of use, or may yet be.
func (r *Receiver) accept(p *transport.Packet) bool {
	h, ok := r.classify(p)
	switch {
	case !ok:
		return false
	case h.control && IsAnnouncement(p.Data):
		return r.acceptAnnouncement(p, h.ssrc)
	case h.kind == rtcp.TypeReceiverReport:
		return r.acceptReport(p)
	case slices.ContainsFunc(r.runs, func(known *run) bool { return known.ssrc == h.ssrc }):
		return r.acceptSealed(p, h)
	case h.control && wire.IsDescription(p.Data):
		r.setTrouble(NotPrivate, p.Time)
		return false
	}
	r.early.Add(p, h.ssrc)
	return true
}

// acceptReport takes another receiver's report.
func (r *Receiver) acceptReport(p *transport.Packet) bool {
	current := r.current(p.Time)
	if current == nil {
		return false
	}
	return r.deliver(p, current.reports.open(r.in.nextBuffer(), p.Data))
}

// acceptSealed takes a sender's packet. Several runs may have drawn its SSRC.
func (r *Receiver) acceptSealed(p *transport.Packet, h header) bool {
	for _, run := range r.runs {
		if run.ssrc != h.ssrc {
			continue
		}
		if r.deliver(p, run.open(r.in.nextBuffer(), p, h)) {
			r.trouble = ""
			return true
		}
	}
	return false
}

// deliver passes on a packet with its decrypted data, unless that is nil.
func (r *Receiver) deliver(p *transport.Packet, data []byte) bool {
	if data != nil {
		r.in.add(*p, data)
	}
	return data != nil
}

func (r *Receiver) acceptAnnouncement(p *transport.Packet, ssrc uint32) bool {
	switch {
	case slices.ContainsFunc(r.runs, func(known *run) bool { return bytes.Equal(known.announcement, p.Data) }):
		return true
	case p.Data[versionOffset] > version:
		r.setTrouble(newerFormat, p.Time)
		return false
	case !r.secret.verify(p.Data):
		r.setTrouble(WrongKey, p.Time)
		return false
	}
	if len(r.runs) == maxRuns && !r.evictRun(p.Time) {
		return false
	}
	r.runs = append(r.runs, newRun(r.secret, p.Data, ssrc))
	waiting := r.early.Take(func(e pending.Entry[uint32]) bool { return e.Tag == ssrc })
	for i := range waiting {
		r.take(&waiting[i])
	}
	return true
}

// evictRun forgets the oldest run that has gone silent, if there is one.
func (r *Receiver) evictRun(now time.Time) bool {
	idle := slices.IndexFunc(r.runs, func(old *run) bool { return !old.live(now) })
	if idle < 0 {
		return false
	}
	r.runs = slices.Delete(r.runs, idle, idle+1)
	// Should that run come back, its reports must not repeat a key and an index.
	rand.Read(r.id[:])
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

// setTrouble does nothing during a broadcast, when such signs can only be strays.
func (r *Receiver) setTrouble(trouble string, now time.Time) {
	if r.current(now) == nil {
		r.trouble, r.troubledAt = trouble, now
	}
}
