// Package sender broadcasts pictures and sound as layers and parity over a
// Network.
//
// Each source has a goroutine that reads and encodes. The one that calls Run
// does the rest, on the network's clock: it numbers packets, makes parity, paces
// both, and reports.
package sender

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/seed"
	"github.com/layercast/layercast/internal/proto/wire"
)

// Plan is what a broadcast will put on the network. Groups count from the
// session's own: the main picture's layers, the second picture's, the sound,
// the parity groups of each of those in turn, and last three thin probes.
type Plan struct {
	Rates        []int // cumulative IP bits a second for each level
	SecondRates  []int // the same for the second picture, if there is one
	SoundRate    int   // 0 without sound
	ParityRate   int   // of all parity groups together
	ParityGroups int   // for each layer
	Groups       int   // addresses used: only 1 if network-driven
}

// Sender is one broadcast.
type Sender struct {
	config Config
	plan   Plan
	clock  clock
	meter  meter

	tracks   []track     // the main picture first
	source   *nlm.Source // nil unless network-driven
	pacer    *pacer
	prober   *prober
	reporter *reporter
}

type track struct {
	feed    *feed
	striper *striper
}

// New checks c and prepares a broadcast.
func New(c Config) (*Sender, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	description, err := c.describe()
	if err != nil {
		return nil, err
	}
	var source *nlm.Source
	if c.NetworkDriven {
		source = nlm.NewSource(c.Network, c.Session, description)
		c.Network = source
	}
	if c.Passphrase != "" {
		c.Network = secure.NewSender(c.Network, c.Session, c.Passphrase)
	}
	random := seed.New(c.Seed)
	s := &Sender{config: c, source: source, clock: clock{network: c.Network, origin: random.Uint32()}}
	s.pacer = newPacer(&c, description, &s.clock, &s.meter, random)
	s.prober = newProber(s.pacer, description, random)
	s.reporter = newReporter(c.Name, description, s.pacer)
	s.plan = Plan{ParityGroups: len(description.Layout.Groups), Groups: description.Groups()}
	if c.NetworkDriven {
		s.plan.Groups = 1
	}

	main, err := s.addVideo(c.videos()[0], random)
	if err != nil {
		return nil, err
	}
	main.leads, s.plan.Rates = true, description.Tracks[0].Rates()
	if c.Second != nil {
		if _, err := s.addVideo(*c.Second, random); err != nil {
			return nil, err
		}
		s.plan.SecondRates = description.Tracks[1].Rates()
	}
	if c.Sound != nil {
		layer := &description.Tracks[len(s.tracks)].Layers[0]
		layer.Rate += 8 * s.pacer.overhead() * int(time.Second/soundInterval)
		s.addTrack(&sound{source: c.Sound, clock: &s.clock, picture: &main.times}, c.Sound.Live(), []time.Duration{soundInterval}, random)
		layer.Rate += s.reporter.describedRate()
		s.plan.SoundRate = layer.Rate
	}
	return s, nil
}

func (s *Sender) addVideo(v Video, random *rand.Rand) (*video, error) {
	format := v.Source.Format()
	encoder, err := codec.NewEncoder(codec.EncoderConfig{
		Format: format, Rates: s.reporter.leftOf(len(s.tracks)), Policy: v.Policy,
		Overhead: s.pacer.overhead(), MaxPayload: wire.MaxPayload,
	})
	if err != nil {
		return nil, err
	}
	medium := &video{source: v.Source, encoder: encoder, picture: format.NewPicture(), clock: &s.clock, times: frameTimes{format: format}}
	s.addTrack(medium, v.Source.Live(), encoder.Cadence(), random)
	return medium, nil
}

func (s *Sender) addTrack(medium medium, live bool, cadence []time.Duration, random *rand.Rand) {
	striper := newStriper(s.reporter.description, len(s.tracks), s.pacer, cadence, random)
	s.tracks = append(s.tracks, track{newFeed(medium, live, &s.clock, s.config.Duration), striper})
	s.plan.ParityRate += striper.parityRate()
}

// Plan returns the layers and parity that Run sends.
func (s *Sender) Plan() Plan {
	plan := s.plan
	plan.Rates, plan.SecondRates = slices.Clone(plan.Rates), slices.Clone(plan.SecondRates)
	return plan
}

// Run sends until the main source ends, the duration passes or ctx is
// cancelled, says BYE, and returns nil. It closes neither the sources nor the
// network, and can be called once.
func (s *Sender) Run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	network := s.config.Network
	defer context.AfterFunc(ctx, network.Wake)()

	go s.tracks[0].feed.run(ctx)
	if err := s.tracks[0].feed.await(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	for _, t := range s.tracks[1:] {
		go t.feed.run(ctx)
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
	for ctx.Err() == nil {
		next, err := s.step(ctx)
		// Delayed parity outlasts the last frame, and nothing may follow BYE.
		if err != nil || s.tracks[0].feed.ended && s.pacer.idle() {
			return err
		}
		packets, err := s.config.Network.Receive(s.clock.start.Add(next))
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		for _, p := range packets {
			s.reporter.hear(&p, s.clock.now())
		}
	}
	return nil
}

// step does all that is due, and returns when more will be.
func (s *Sender) step(ctx context.Context) (next time.Duration, err error) {
	next = never
	for _, t := range slices.Backward(s.tracks) { // sound leaves ahead of a picture's train
		if err := t.feed.deliver(ctx, t.striper.addFrame); err != nil {
			return 0, err
		}
	}
	now := s.clock.now()
	for _, t := range s.tracks {
		t.feed.ended = t.feed.ended || s.tracks[0].feed.ended
		if err := t.striper.closeDue(now, t.feed.ended); err != nil {
			return 0, err
		}
		next = min(next, t.feed.next(), t.striper.next())
	}
	s.prober.sendDue(now)
	if err := errors.Join(s.reporter.sendDue(now), s.pacer.sendDue()); err != nil {
		return 0, err
	}
	if now-s.meter.since >= statsInterval {
		s.report(now)
	}
	return min(next, s.pacer.next(), s.prober.next, s.reporter.next(), s.meter.since+statsInterval), nil
}

func (s *Sender) report(now time.Duration) {
	stats := s.meter.snapshot(now)
	s.reporter.survey(&stats, now)
	stats.Trouble = cmp.Or(feedback.Trouble(s.config.Network), stats.Trouble)
	if s.source != nil {
		stats.Resent = s.source.Resent()
	}
	if s.config.Report != nil {
		s.config.Report(stats)
	}
}
