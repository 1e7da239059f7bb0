package sender

import (
	"bytes"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// retryInterval is about what a full queue needs to make room for a small packet.
	retryInterval = 2 * time.Millisecond
	// maxRetryAge is how long a packet is tried for, and maxRetried how many at a time.
	maxRetryAge = 100 * time.Millisecond
	maxRetried  = maxBatch
)

// retrier is a Network that offers sound, captions and RTCP again when the system refuses
// them, as a full queue does whatever a packet holds. It lies beneath encryption.
type retrier struct {
	transport.Network
	session transport.Session
	layers  wire.GroupSet // those that are no picture's
	headers wire.HeaderParser

	waiting []transport.Packet // with the Time of their first refusal
	retryAt time.Time
	retries uint64 // refusals that were not the last word
}

func newRetrier(network transport.Network, session transport.Session, d *wire.Description) *retrier {
	r := &retrier{Network: network, session: session}
	for n := range d.Layers() {
		if _, t := d.Layer(n); t.Media != wire.Video {
			r.layers.Add(n)
		}
	}
	return r
}

func (r *retrier) Unwrap() transport.Network { return r.Network }

func (r *retrier) Send(packets []transport.Packet) error {
	if err := r.retry(); err != nil {
		return err
	}
	if err := r.Network.Send(packets); err != nil {
		return err
	}
	for _, i := range feedback.Refused(r.Network) {
		if p := packets[i]; r.essential(&p) && len(r.waiting) < maxRetried {
			p.Data, p.Time = bytes.Clone(p.Data), r.Now()
			r.waiting, r.retryAt = append(r.waiting, p), p.Time.Add(retryInterval)
		}
	}
	return nil
}

// Receive returns early when it is time to try again.
func (r *retrier) Receive(deadline time.Time) ([]transport.Packet, error) {
	if err := r.retry(); err != nil {
		return nil, err
	}
	if len(r.waiting) > 0 && r.retryAt.Before(deadline) {
		deadline = r.retryAt
	}
	return r.Network.Receive(deadline)
}

func (r *retrier) essential(p *transport.Packet) bool {
	if _, control, _ := r.session.Locate(p.To); control {
		return true
	}
	header, _ := r.headers.Parse(p.Data)
	layer, ok := header.Layer()
	return ok && r.layers.Has(layer)
}

func (r *retrier) retry() error {
	if len(r.waiting) == 0 {
		return nil
	}
	now := r.Now()
	if now.Before(r.retryAt) {
		return nil
	}
	r.retryAt = now.Add(retryInterval)
	r.waiting = slices.DeleteFunc(r.waiting, func(p transport.Packet) bool { return now.Sub(p.Time) > maxRetryAge })
	r.retries += uint64(len(r.waiting))
	if err := r.Network.Send(r.waiting); err != nil {
		return err
	}
	refused := feedback.Refused(r.Network)
	for kept, i := range refused {
		r.waiting[kept] = r.waiting[i]
	}
	r.waiting = r.waiting[:len(refused)]
	return nil
}
