// Package receiver watches a broadcast: it joins the groups that its link can
// carry, repairs losses, and plays the pictures out to a sink.
//
// Everything runs on the goroutine that calls Run, on the network's clock.
// Within the package, times count from the start of Run unless they are said to
// be the sender's.
package receiver

import (
	"context"
	"errors"
	"io"
	"math"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/seed"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

const (
	// lostAfter is the silence after which a sender counts as gone.
	lostAfter = 2 * time.Second
	// From then on the base group is left for renewGap in each renewInterval: a
	// switch with no querier forgets its members until they join afresh.
	renewInterval = 2 * time.Second
	renewGap      = 30 * time.Millisecond

	// After a large batch of packets more may be waiting. A flood is read only so
	// far, or nothing would be played.
	largeBatch  = 64
	mostBatches = 16

	never = time.Duration(math.MaxInt64 / 2)
)

// Receiver is one reception.
type Receiver struct {
	config     Config
	start      time.Time
	ipOverhead int
	private    *secure.Receiver // the network, if there is a passphrase
	driven     *nlm.Receiver    // beneath that
	rtp        wire.RTP
	packet     wire.Packet // the one in hand, kept here to spare an allocation

	stream     *stream // nil until a sender is heard
	tuner      tuner
	groups     membership
	subscriber subscriber
	reporter   reporter
	choice     atomic.Pointer[Choice] // not yet acted on

	counters counters
	history  history
	reportAt time.Duration
	rejoinAt time.Duration
}

// New checks c and prepares a reception.
func New(c Config) (*Receiver, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	if c.Controller == nil {
		c.Controller = rlm.NewFast()
	}
	if c.Latency == 0 {
		c.Latency = defaultLatency
	}
	if c.Duration == 0 {
		c.Duration = never
	}
	r := &Receiver{config: c, ipOverhead: wire.IPOverhead(c.Session.Addr.Addr())}
	r.tuner.counters = &r.counters
	r.subscriber = newSubscriber(&r.config, &r.counters)
	random := seed.New(c.Seed)
	r.driven = nlm.NewReceiver(c.Network, c.Session, random)
	r.config.Network = r.driven
	if c.Passphrase != "" {
		r.private = secure.NewReceiver(r.driven, c.Session, c.Passphrase)
		r.config.Network, r.ipOverhead = r.private, r.ipOverhead+secure.PacketOverhead
	}
	r.groups = membership{network: r.config.Network, session: c.Session, counters: &r.counters}
	r.reporter = newReporter(&r.config, random)
	return r, nil
}

// Run receives until the duration passes, the network ends or ctx is
// cancelled, says BYE, and returns nil. It leaves its groups but does not close
// the network, and can be called once.
func (r *Receiver) Run(ctx context.Context) error {
	network := r.config.Network
	defer context.AfterFunc(ctx, network.Wake)()
	r.start = network.Now()

	err := r.loop(ctx)
	if errors.Is(err, io.EOF) {
		err = nil
		if r.stream != nil {
			err = r.stream.flush()
		}
	}
	r.report(r.now())
	r.reporter.bye()
	if left := errors.Join(r.driven.Stop(), r.groups.leaveAll()); err == nil {
		err = left
	}
	return err
}

// Choose replaces the viewer's choice. Any goroutine may call it.
func (r *Receiver) Choose(c Choice) error {
	if err := c.validate(); err != nil {
		return err
	}
	r.choice.Store(&c)
	r.config.Network.Wake()
	return nil
}

func (r *Receiver) now() time.Duration { return r.config.Network.Now().Sub(r.start) }

func (r *Receiver) loop(ctx context.Context) error {
	for ctx.Err() == nil {
		now := r.now()
		if now >= r.config.Duration {
			break
		}
		next, err := r.step(now)
		if err != nil {
			return err
		}
		if err := r.receive(min(next, r.config.Duration)); err != nil {
			return err
		}
	}
	return nil
}

// receive waits for packets. It clears a backlog before anything is played, so
// that slow decoding costs frames and not packets.
func (r *Receiver) receive(deadline time.Duration) error {
	for range mostBatches {
		packets, err := r.config.Network.Receive(r.start.Add(deadline))
		if err != nil || len(packets) == 0 {
			return err
		}
		deadline = r.now()
		r.subscriber.load.read(packets[0].Time.Sub(r.start), deadline)
		for i := range packets {
			r.take(&packets[i])
		}
		if len(packets) < largeBatch || r.config.Offline {
			break
		}
	}
	return nil
}

// step does all that is due, and returns when more will be.
func (r *Receiver) step(now time.Duration) (next time.Duration, err error) {
	if err := r.retune(now); err != nil {
		return 0, err
	}
	if c := r.choice.Swap(nil); c != nil {
		r.subscriber.prefer(*c)
	}
	s := r.stream
	if next, err = r.subscribe(s, now); err != nil {
		return 0, err
	}
	sound := 0
	if s != nil && s.tracks[soundTrack] != nil {
		sound = s.tracks[soundTrack].first
	}
	if err := r.groups.set(r.subscriber.wanted, sound); err != nil {
		return 0, err
	}
	if s != nil {
		due, err := s.playout.step(now)
		r.subscriber.load.busy += r.now() - now
		if err != nil {
			return 0, err
		}
		next = min(next, due)
	}
	if now >= r.reportAt {
		r.report(now)
	}
	if r.config.Offline {
		return now + time.Hour, nil // a capture's packets drive its clock
	}
	return min(next, r.reportAt), nil
}

// subscribe works out the groups wanted, and returns when that may change.
func (r *Receiver) subscribe(s *stream, now time.Duration) (next time.Duration, err error) {
	live := s != nil && !s.ended && now-s.heard <= lostAfter
	switch {
	case r.config.Offline:
		r.subscriber.takeAll(s, now)
	case live:
		r.reporter.step(s, now)
	default:
		r.subscriber.rest(s)
		return r.renew(now), r.driven.Stop()
	}
	if s != nil && s.description.NetworkDriven {
		return r.subscriber.drive(s, r.driven, now)
	} else if r.config.Offline {
		return never, nil
	}
	return r.subscriber.step(s, now, &r.reporter), nil
}

// renew goes by the wall clock, so that all the receivers on a host are out at
// once: the host reports a join only if none of them held the group.
func (r *Receiver) renew(now time.Duration) (next time.Duration) {
	var heard time.Duration
	if r.stream != nil {
		heard = r.stream.heard
	}
	wall := r.config.Network.Now()
	turn := now - wall.Sub(wall.Truncate(renewInterval))
	if turn > r.rejoinAt && turn-heard >= lostAfter {
		r.rejoinAt = now + renewGap
	}
	if now < r.rejoinAt {
		r.subscriber.wanted = groupSet{}
		return r.rejoinAt
	}
	return turn + renewInterval
}

// retune follows another sender, or the same one restarted, once the present
// one has gone.
func (r *Receiver) retune(now time.Duration) error {
	r.tuner.expire(now)
	old := r.stream
	if r.tuner.candidate == nil || old != nil && !old.gone(now) {
		return nil
	}
	s, packets := r.tuner.adopt(&r.config)
	if s == nil {
		return nil
	}
	if old != nil && r.config.Offline {
		if err := old.flush(); err != nil {
			return err
		}
	}
	if err := r.driven.Stop(); err != nil {
		return err
	}
	r.stream = s
	r.subscriber.restart(s, now)
	for i := range packets {
		r.dispatch(&packets[i])
	}
	return nil
}

func (r *Receiver) take(p *transport.Packet) {
	r.counters.packets++
	r.counters.bytes += uint64(len(p.Data) + r.ipOverhead)
	group, control, ok := r.config.Session.Locate(p.To)
	d := datagram{data: p.Data, from: p.From.Addr(), group: group, at: max(p.Time.Sub(r.start), 0), mended: p.Mended}
	switch {
	case !ok:
		r.counters.rejected++
	case control:
		r.takeControl(&d)
	default:
		r.dispatch(&d)
	}
}

func (r *Receiver) takeControl(d *datagram) {
	c, err := wire.ParseControl(d.data)
	switch {
	case secure.IsAnnouncement(d.data):
		r.counters.rejected++
		r.tuner.trouble = secure.NoKey
	case err != nil:
		r.tuner.refuse(err)
	case c.Sender == nil:
		r.subscriber.hear(r.reporter.hear(c, d.at))
	case c.Description == nil: // an upper layer's report
	case r.stream != nil && r.stream.update(c, d):
	case d.group == 0:
		r.tuner.offer(c, d)
	}
}

// dispatch gives an RTP packet to the stream, or keeps it in case its sender
// becomes the stream.
func (r *Receiver) dispatch(d *datagram) {
	var err error
	p := &r.packet
	if *p, err = r.rtp.Parse(d.data); err != nil {
		r.counters.rejected++
		return
	}
	s := r.stream
	if s == nil || !s.owns(p, d) {
		r.tuner.hold(d, p.SSRC, s != nil && !s.gone(d.at))
		return
	}
	arrival, ok := s.add(p, d)
	if !ok {
		return
	}
	arrival.Size = len(d.data) + r.ipOverhead + r.subscriber.path.status.Header
	if p.Type == wire.ParityType {
		r.counters.parityBytes += uint64(arrival.Size)
	}
	r.subscriber.observe(arrival)
}
