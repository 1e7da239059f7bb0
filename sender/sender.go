// Package sender broadcasts pictures and sound as layers and parity over a
// Network.
//
// Each track has a goroutine that reads and encodes. The one that calls Run does
// the rest, on the network's clock:
//
//	producer → frame queue → (shaper) → packetiser → pacer → marshaller → network
//	                                        prober ↗  reporter ↗
//
// The main picture begins and ends the broadcast. The second picture, the
// sound and the captions are side tracks: one that fails or stalls holds up no other, and
// [Stats.Trouble] says what became of it.
//
// A sender whose own link or processor is too slow sheds parity, and then top
// layers, until it can keep up. It never sheds sound or descriptions.
package sender

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/seed"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/transport"
)

// Sender is one broadcast.
type Sender struct {
	config      Config
	network     transport.Network // the config's, with the meter, retransmission and encryption
	description *wire.Description
	plan        Plan
	clock       *clock
	playhead    playhead

	tracks     []*trackSender // the main picture, and then the side tracks
	prober     *prober
	pacer      pacer
	reporter   *reporter
	marshaller *marshaller
	meter      *meter
	retrier    *retrier
	listener   listener

	shedder *shedder
	uplink  uplinkMonitor
	loadAt  time.Duration // when the encoders' loads are next judged
}

// New checks c and prepares a broadcast.
func New(c Config) (*Sender, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	video, err := codecs.Video(c.Codec)
	if err != nil {
		return nil, err
	}
	return newSender(c, c.tracks(video, codecs.DefaultAudio))
}

func newSender(c Config, tracks []trackConfig) (*Sender, error) {
	d, err := c.describe(tracks)
	if err != nil {
		return nil, err
	}
	s := &Sender{config: c, description: d, meter: newMeter(c.Network, c.Session, d.Layers(), c.overhead())}
	s.retrier = newRetrier(s.meter, c.Session, d)
	s.network = s.retrier
	if c.NetworkDriven {
		s.network = nlm.NewSource(s.network, c.Session, d)
	}
	if c.Passphrase != "" {
		s.network = secure.NewSender(s.network, c.Session, c.Passphrase)
	}

	// A seed's identifiers depend on the order of these draws.
	random := seed.New(c.Seed)
	s.clock = &clock{network: s.network, origin: random.Uint32()}
	ssrc := random.Uint32()
	s.marshaller = newMarshaller(c.Session, ssrc, d, c.marks(), random)
	if c.ECN {
		s.marshaller.allowMarking()
	}
	s.prober = newProber(d, c.overhead().rtp(), s.clock, random)
	s.reporter = newReporter(c.Name, c.Link, d, c.overhead())
	s.listener = listener{ssrc: ssrc}
	for _, t := range tracks {
		if err := s.addTrack(t, random); err != nil {
			return nil, err
		}
	}
	if c.parity(d.Tracks).Auto {
		provision(d)
	}
	s.plan = planOf(d)
	if s.shedder, err = newShedder(d, c.MaxRate); err != nil {
		return nil, err
	}
	s.shedder.apply(d)
	s.followDescription()
	return s, nil
}

func (s *Sender) addTrack(c trackConfig, random *rand.Rand) error {
	d, i := s.description, len(s.tracks)
	overhead := s.config.overhead().rtp()
	rates, rtcpRates := d.Tracks[i].Rates(), s.reporter.levelRates(d, i)
	for n := range rates {
		rates[n] -= rtcpRates[n]
	}
	levels := new(atomic.Int32)
	producer, err := c.input.open(producerConfig{
		rates: rates, overhead: overhead, levels: levels, clock: s.clock, playhead: &s.playhead,
		main: i == 0, fileSound: s.config.Sound != nil && !s.config.Sound.Live(),
	})
	if err != nil {
		return err
	}
	live := c.input.source().Live()
	t := &trackSender{
		trackConfig: c, live: live, endTime: cmp.Or(s.config.Duration, never), clock: s.clock,
		producer: producer, levels: levels, queue: newFrameQueue(s.network, live),
		packetiser: newPacketiser(d, i, producer.frameIntervals(), overhead, s.clock, random),
	}
	t.shaper = newShaper(&d.Tracks[i], overhead)
	s.tracks = append(s.tracks, t)
	d.Tracks[i] = t.packetiser.measured(d.Tracks[i])
	if c.fixedRate {
		d.Tracks[i].Layers[0].Rate += rtcpRates[0]
	}
	return nil
}

func (s *Sender) main() *trackSender         { return s.tracks[0] }
func (s *Sender) sideTracks() []*trackSender { return s.tracks[1:] }

// Plan returns the layers and parity that Run sends while nothing is shed.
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
	defer context.AfterFunc(ctx, s.network.Wake)()

	for _, t := range s.tracks {
		defer t.close()
	}

	s.main().start(ctx)
	if err := s.main().awaitFirst(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	for _, t := range s.sideTracks() {
		t.start(ctx)
	}
	// Receivers of a source-specific group cannot send to it.
	if session := s.config.Session; !session.Source.IsValid() {
		if err := s.network.Join(session.RTCP(0)); err != nil {
			return err
		}
		defer func() { _ = s.network.Leave(session.RTCP(0)) }()
	}

	err := s.loop(ctx)
	now := s.clock.now()
	byeErr := s.sendReports(s.reporter.byes(), now)
	s.reportStats(now)
	return cmp.Or(err, byeErr)
}

// SideErr returns why a side track stopped early, or nil. The
// broadcast outlasts them, so Run does not. Call it once Run has returned.
func (s *Sender) SideErr() error {
	var errs []error
	for _, t := range s.sideTracks() {
		if t.err != nil {
			errs = append(errs, fmt.Errorf("the %s stopped early: %w", t.name, t.err))
		}
	}
	return errors.Join(errs...)
}
