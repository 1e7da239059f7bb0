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
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/proto/ecn"
	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/seed"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/playout"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/transport"
)

const (
	// After a large batch of packets more may be waiting. A flood is read only so
	// far, or nothing would be played.
	largeBatch = 64
	maxBatches = 16

	never = playout.Never
)

// Receiver is one reception.
type Receiver struct {
	config     Config
	network    transport.Network // the outermost of those below
	private    *secure.Receiver  // nil without a passphrase
	nlm        *nlm.Receiver     // beneath that
	start      time.Time
	ipOverhead int
	rtp        wire.RTP
	packet     wire.Packet // the one in hand, kept here to spare an allocation

	selector   *selector
	outputs    stream.Config
	stream     *stream.Stream // nil until a sender is heard
	subscriber *subscriber
	reporter   *reporter
	choice     atomic.Pointer[Choice] // not yet acted on

	traffic  traffic
	history  history
	reportAt time.Duration
}

// New checks c and prepares a reception.
func New(c Config) (*Receiver, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	c.setDefaults()
	random := seed.New(c.Seed)
	r := &Receiver{config: c, ipOverhead: wire.IPOverhead(c.Session.Addr.Addr()), selector: newSelector(), outputs: c.streamConfig()}
	r.nlm = nlm.NewReceiver(c.Network, c.Session, random)
	r.network = r.nlm
	if c.Passphrase != "" {
		r.private = secure.NewReceiver(r.nlm, c.Session, c.Passphrase)
		r.network = r.private
		r.ipOverhead += secure.PacketOverhead
	}
	r.subscriber = newSubscriber(&c, r.network, r.nlm)
	r.reporter = newReporter(&c, r.network, random)
	return r, nil
}

// Run receives until the duration passes, the network ends or ctx is
// cancelled, says BYE, and returns nil. It leaves its groups but does not close
// the network, and can be called once.
func (r *Receiver) Run(ctx context.Context) error {
	defer context.AfterFunc(ctx, r.network.Wake)()
	r.start = r.network.Now()

	err := r.loop(ctx)
	if errors.Is(err, io.EOF) {
		err = nil
		if r.stream != nil {
			err = r.stream.Flush()
		}
	}
	r.report(r.now())
	r.reporter.bye()
	r.subscriber.stop()
	if r.stream != nil {
		r.stream.Close()
	}
	return err
}

// Choose replaces the viewer's choice. Any goroutine may call it.
func (r *Receiver) Choose(c Choice) error {
	if err := c.validate(); err != nil {
		return err
	}
	r.choice.Store(&c)
	r.network.Wake()
	return nil
}

func (r *Receiver) now() time.Duration { return r.network.Now().Sub(r.start) }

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
		batches := maxBatches
		if r.config.Offline {
			next, batches = now+time.Hour, 1 // a recording's packets drive its clock
		}
		if err := r.receive(min(next, r.config.Duration), batches); err != nil {
			return err
		}
	}
	return nil
}

// receive waits for packets. It clears a backlog before anything is played, so
// that slow decoding costs frames and not packets.
func (r *Receiver) receive(deadline time.Duration, batches int) error {
	for range batches {
		packets, err := r.network.Receive(r.start.Add(deadline))
		if err != nil || len(packets) == 0 {
			return err
		}
		deadline = r.now()
		// A new sender's packets may be old from waiting for their key, and not for this machine.
		if arrived := packets[0].Time.Sub(r.start); r.following(arrived) {
			r.subscriber.read(arrived, deadline)
		}
		for i := range packets {
			r.traffic.packets++
			r.traffic.bytes += uint64(len(packets[i].Data) + r.ipOverhead)
			r.take(&packets[i])
		}
		if len(packets) < largeBatch {
			break
		}
	}
	return nil
}

// step does all that is due, and returns when more will be.
func (r *Receiver) step(now time.Duration) (next time.Duration, err error) {
	if err := r.selectSender(now); err != nil {
		return 0, err
	}
	if c := r.choice.Swap(nil); c != nil {
		r.subscriber.choose(*c)
	}
	s := r.stream
	if s != nil && s.Live(now) {
		r.reporter.step(s, now)
	}
	trial, next, err := r.subscriber.step(now)
	if err != nil {
		return 0, err
	}
	if trial > 0 {
		r.reporter.announce(trial, now)
	}
	if s != nil {
		due, err := s.Play(now)
		if err != nil {
			return 0, err
		}
		r.subscriber.worked(r.now() - now)
		next = min(next, due)
	}
	if now >= r.reportAt {
		r.report(now)
	}
	return min(next, r.reportAt), nil
}

// following reports whether there is a sender whose place no other may take.
func (r *Receiver) following(now time.Duration) bool { return r.stream != nil && !r.stream.Gone(now) }

// selectSender follows another sender, or the same one restarted, once the present
// one has gone.
func (r *Receiver) selectSender(now time.Duration) error {
	r.selector.expire(r.start.Add(now))
	if r.following(now) || !r.selector.ready() {
		return nil
	}
	old := r.stream
	var counters stream.Counters
	if old != nil {
		if r.config.Offline {
			if err := old.Flush(); err != nil {
				return err
			}
		}
		counters = old.Counters()
	}
	s, packets := r.selector.adopt(r.config.Session, r.outputs, counters)
	if s == nil {
		return nil
	}
	if old != nil {
		old.Close()
	}
	r.stream = s
	r.subscriber.follow(s, now)
	for i := range packets {
		r.take(&packets[i])
	}
	return nil
}

func (r *Receiver) take(p *transport.Packet) {
	group, control, ok := r.config.Session.Locate(p.To)
	d := stream.Datagram{From: p.From.Addr(), Group: group, At: max(p.Time.Sub(r.start), 0), Repaired: p.Mended}
	switch {
	case !ok:
		r.traffic.rejected++
	case control:
		r.takeRTCP(p, d)
	default:
		r.takeRTP(p, d)
	}
}

func (r *Receiver) takeRTCP(p *transport.Packet, d stream.Datagram) {
	c, err := wire.ParseControl(p.Data)
	switch {
	case secure.IsAnnouncement(p.Data):
		r.selector.refuse(secure.NoKey)
	case errors.Is(err, wire.ErrVersion):
		r.selector.refuse("This broadcast uses a newer format. Upgrade layercast to watch it.")
	case err != nil:
		r.traffic.rejected++
	case c.Sender == nil:
		r.subscriber.hear(r.reporter.hear(c, d.At))
	case c.Description == nil: // an upper layer's report
	case r.stream != nil && r.stream.Update(c, d):
	case d.Group == 0, c.Description.Tracks[stream.Main].Simulcast && d.Group < c.Description.First(1):
		r.selector.offer(c, d, p.Time)
	}
}

// takeRTP gives a packet to the stream, or keeps it in case its sender becomes the
// stream.
func (r *Receiver) takeRTP(p *transport.Packet, d stream.Datagram) {
	var err error
	if r.packet, err = r.rtp.Parse(p.Data); err != nil {
		r.traffic.rejected++
		return
	}
	s := r.stream
	if s == nil || !s.Owns(&r.packet, d) {
		r.selector.hold(p, r.packet.SSRC, r.following(d.At))
		return
	}
	arrival, ok := s.Add(&r.packet, d)
	if !ok {
		return
	}
	arrival.Size = len(p.Data) + r.ipOverhead + r.subscriber.pathHeader
	arrival.Marked = ecn.Marked(p.Class)
	if r.packet.Type == wire.ParityType {
		r.traffic.parityBytes += uint64(arrival.Size)
	}
	r.subscriber.observe(arrival)
}
