// Package sender broadcasts a source as layers and parity over a Network.
//
// One goroutine reads and encodes. The one that calls Run does the rest, on the
// network's clock: it numbers packets, makes parity, paces both, and reports.
package sender

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/seed"
	"github.com/layercast/layercast/internal/wire"
	"github.com/layercast/layercast/transport"
)

// Plan is what a broadcast will put on the network.
type Plan struct {
	Rates      []int // cumulative IP bits a second for each level
	ParityRate int   // of all parity groups together
	Groups     int   // addresses used, counted from the session's own
}

// Sender is one broadcast.
type Sender struct {
	config Config
	plan   Plan
	clock  clock
	meter  meter

	feed     *feed
	pacer    *pacer
	striper  *striper
	reporter *reporter
}

// clock relates the network's time to the sender's and to RTP's.
type clock struct {
	network transport.Network
	start   time.Time // of the first frame
	origin  uint32    // its RTP timestamp
}

func (c *clock) now() time.Duration { return c.network.Now().Sub(c.start) }

func (c *clock) timestamp(at time.Duration) uint32 { return c.origin + uint32(wire.Ticks(at)) }

// New checks c and prepares a broadcast.
func New(c Config) (*Sender, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	format := c.Source.Format()
	rates := slices.Clone(c.Rates)
	if len(rates) == 0 {
		rates = codec.DefaultRates(format)
	}
	if err := validateRates(rates); err != nil {
		return nil, err
	}
	parity := DefaultParity()
	if c.Parity != nil {
		parity = *c.Parity
	}
	layout, err := parity.layout(format.FrameTime(1))
	if err != nil {
		return nil, err
	}
	description := describe(format, rates, layout)
	if err := checkRoom(c.Session, description.Groups()); err != nil {
		return nil, err
	}

	random := seed.New(c.Seed)
	s := &Sender{config: c, clock: clock{network: c.Network, origin: random.Uint32()}}
	s.pacer = newPacer(c.Session, description, &s.clock, &s.meter, random)
	s.reporter = &reporter{name: c.Name, description: description, pacer: s.pacer}
	encoder, err := codec.NewEncoder(codec.EncoderConfig{
		Format: format, Rates: s.reporter.reserve(rates), Policy: c.Policy,
		Overhead: s.pacer.ipOverhead + wire.HeaderSize, MaxPayload: wire.MaxPayload,
	})
	if err != nil {
		return nil, err
	}
	s.feed = newFeed(c.Source, encoder, &s.clock, c.Duration)
	s.striper = newStriper(description, s.pacer, encoder.Cadence(), random)
	s.plan = Plan{Rates: rates, ParityRate: s.striper.parityRate(), Groups: description.Groups()}
	return s, nil
}

func describe(format codec.Format, rates []int, layout wire.Layout) *wire.Description {
	track := wire.Track{Codec: wire.CodecPVH, Parameters: wire.VideoParameters(format)}
	below := 0
	for _, rate := range rates {
		track.Layers = append(track.Layers, wire.Layer{Rate: rate - below})
		below = rate
	}
	return &wire.Description{Layout: layout, Tracks: []wire.Track{track}}
}

// Plan returns the layers and parity that Run sends.
func (s *Sender) Plan() Plan {
	plan := s.plan
	plan.Rates = slices.Clone(plan.Rates)
	return plan
}

// Run sends until the source ends, the duration passes or ctx is cancelled,
// says BYE, and returns nil. It closes neither the source nor the network, and
// can be called once.
func (s *Sender) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	network := s.config.Network
	defer context.AfterFunc(ctx, network.Wake)()

	if err := s.feed.begin(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	// Receivers of a source-specific group cannot send to it.
	if session := s.config.Session; !session.Source.IsValid() {
		if err := network.Join(session.RTCP(0)); err != nil {
			return err
		}
		defer func() { _ = network.Leave(session.RTCP(0)) }()
	}

	err := s.loop(ctx)
	now := s.clock.now()
	if bye := s.reporter.bye(now); err == nil {
		err = bye
	}
	s.report(now)
	return err
}

func (s *Sender) loop(ctx context.Context) error {
	ended := false
	for ctx.Err() == nil {
		if !ended {
			err := s.feed.deliver(ctx, s.striper.addFrame)
			if ended = errors.Is(err, io.EOF); err != nil && !ended {
				return err
			}
		}
		now := s.clock.now()
		if err := errors.Join(s.striper.closeDue(now, ended), s.reporter.sendDue(now), s.pacer.sendDue()); err != nil {
			return err
		}
		if now-s.meter.since >= statsInterval {
			s.report(now)
		}
		// Delayed parity outlasts the last frame, and nothing may follow BYE.
		if ended && s.pacer.idle() {
			break
		}

		next := min(s.pacer.next(), s.striper.next(), s.reporter.next(), s.meter.since+statsInterval)
		if !ended {
			next = min(next, s.feed.next())
		}
		packets, err := s.config.Network.Receive(s.clock.start.Add(next))
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		for _, p := range packets {
			s.reporter.hear(p.Data, now)
		}
	}
	return nil
}

func (s *Sender) report(now time.Duration) {
	stats := s.meter.snapshot(now, s.reporter.audience(now))
	if s.config.Report != nil {
		s.config.Report(stats)
	}
}
