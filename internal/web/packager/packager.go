// Package packager receives a talk and puts it into an HLS store, as fragmented MP4
// with H.264 and AAC, and WebVTT.
//
// An H.264 talk's levels pass through untouched. A receiver holds one of them, so
// there is a receiver for each. Any other talk is encoded again, from the best level
// that one receiver gets.
package packager

import (
	"cmp"
	"context"
	"math"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/web/hls"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

const (
	// Media further than these from the newest are another run's.
	maxBehind = 2 * time.Second
	maxAhead  = 12 * time.Second
	// retryInterval spaces out the runs that FFmpeg fails.
	retryInterval = 2 * time.Second
	// overAfter is how long players are kept waiting for a sender to come back.
	overAfter = 30 * time.Second
	// delayStepMS rounds the delay that pages are told, so that it seldom changes.
	delayStepMS = 250
)

// Config says which talk to receive, and how.
type Config struct {
	// Open returns a network for one receiver, which closes it.
	Open       func() (transport.Network, error)
	Session    transport.Session
	Passphrase string
	// Lossless says that the networks carry any rate, so there is no need to adapt.
	Lossless bool
	// Encoder is FFmpeg's name for the H.264 encoder to use, or "" for the default.
	Encoder string
}

// Packager fills one store.
type Packager struct {
	config Config
	store  *hls.Store

	// These belong to the goroutine of Run.
	receiver *receiver.Receiver
	restart  context.CancelFunc // ends that receiver, to make way for another
	decodes  bool               // H.264 too, as it has B-frames
	run      *run               // nil between runs
	idleFrom time.Time
	retryAt  time.Time
	early    []receiver.Caption // that came before the run's first frame

	mu      sync.Mutex
	trouble string
}

// New returns a packager that has yet to run.
func New(c Config, store *hls.Store) *Packager { return &Packager{config: c, store: store} }

// Trouble says what is wrong in whole sentences, or returns "". Any goroutine may
// call it.
func (p *Packager) Trouble() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return cmp.Or(p.trouble, p.store.Trouble())
}

// Run receives until ctx or the network ends, and then marks the talk as over.
func (p *Packager) Run(ctx context.Context) error {
	defer func() {
		p.endRun()
		talk := p.store.Talk()
		talk.State, talk.Over = string(receiver.Ended), true
		p.store.SetTalk(talk)
	}()
	for {
		decodes := p.decodes
		if err := p.receive(ctx); err != nil || decodes == p.decodes {
			return err
		}
		p.endRun()
	}
}

func (p *Packager) receive(ctx context.Context) error {
	ctx, p.restart = context.WithCancel(ctx)
	defer p.restart()
	network, err := p.config.Open()
	if err != nil {
		return err
	}
	defer network.Close()
	main, second := pictureSink{p, hls.Main}, pictureSink{p, hls.Second}
	c := receiver.Config{
		Network: network, Session: p.config.Session, Passphrase: p.config.Passphrase,
		Sink: main, SecondSink: second, Speaker: p, Captions: p, Report: p.report,
	}
	if !p.decodes {
		c.CodedSink, c.SecondCodedSink = main, second
	}
	if p.receiver, err = receiver.New(c); err != nil {
		return err
	}
	p.pin(false)
	return p.receiver.Run(ctx)
}

// pin sets the first receiver's level, given whether others hold the rest.
func (p *Packager) pin(others bool) {
	level := 0
	switch {
	case p.config.Lossless:
		level = codec.MaxLayers
	case others:
		level = 1
	}
	_ = p.receiver.Choose(receiver.Choice{Layers: level, SecondLayers: level}) // these are in range
}

// runAt returns the run that media of a sender time belong to, or nil to drop them.
func (p *Packager) runAt(at time.Duration) *run {
	if r := p.run; r != nil && (at < r.newest-maxBehind || at > r.newest+maxAhead) {
		p.endRun()
	}
	if p.run == nil && time.Now().After(p.retryAt) {
		p.run = startRun(p.store, p.config, at)
		for _, c := range p.early {
			if (c.Time - at).Abs() < c.Duration+maxBehind {
				p.run.addCaption(c)
			}
		}
		p.early = nil
	}
	if p.run != nil {
		p.run.newest = max(p.run.newest, at)
	}
	return p.run
}

func (p *Packager) endRun() {
	if p.run != nil {
		p.run.finish()
		p.run, p.idleFrom = nil, time.Now()
		p.pin(false)
	}
}

// Play implements receiver.Speaker.
func (p *Packager) Play(s receiver.Sound) error {
	if r := p.runAt(s.Time); r != nil {
		r.addSound(s)
	}
	return nil
}

// Caption implements receiver.CaptionSink.
func (p *Packager) Caption(c receiver.Caption) error {
	if p.run != nil && c.Time > p.run.origin-c.Duration && c.Time < p.run.newest+maxAhead {
		p.run.addCaption(c)
	}
	// It may be the first sign of the next run.
	if p.run == nil || c.Time < p.run.newest-maxBehind {
		p.early = append(p.early[max(len(p.early)-maxCues+1, 0):], c)
	}
	return nil
}

// pictureSink takes one picture from the first receiver.
type pictureSink struct {
	*Packager
	medium hls.Medium
}

// Show implements receiver.Sink.
func (s pictureSink) Show(f receiver.Frame) error {
	if r := s.runFor(f.Format, f.Time); r != nil {
		r.addPicture(s.medium, f)
	}
	return nil
}

// Take implements receiver.CodedSink.
func (s pictureSink) Take(f receiver.CodedFrame) error {
	if f.DecodeTime != f.Time {
		// Only a network-driven talk has B-frames, and its levels are not streams to
		// choose among.
		s.decodes = true
		s.restart()
		return nil
	}
	if r := s.runFor(f.Format, f.Time); r != nil {
		r.addCoded(s.medium, f)
	}
	return nil
}

func (s pictureSink) runFor(format codec.Format, at time.Duration) *run {
	if s.run != nil && !s.run.accepts(s.medium, format) {
		s.endRun()
	}
	r := s.runAt(at)
	if r != nil {
		r.notePicture(s.medium, format, at)
	}
	return r
}

func (p *Packager) report(stats receiver.Stats) {
	trouble := ""
	if r := p.run; r != nil {
		trouble = r.trouble()
		switch {
		case r.failed():
			p.endRun()
			p.retryAt = time.Now().Add(retryInterval)
		case stats.State != receiver.Playing:
			p.endRun()
		case r.describe(stats):
			p.pin(true)
		}
	}
	if p.run != nil || trouble != "" || time.Now().After(p.retryAt) {
		p.mu.Lock()
		p.trouble = cmp.Or(trouble, stats.Trouble)
		p.mu.Unlock()
	}

	talk := hls.Talk{Name: stats.Name, Link: stats.Link, State: string(stats.State)}
	talk.Silent = stats.State == receiver.Playing && !stats.Sound
	talk.Delay = math.Round(stats.DelayMS/delayStepMS) * delayStepMS / 1000
	talk.Over = p.run == nil && !p.idleFrom.IsZero() && time.Since(p.idleFrom) > overAfter
	if stats.State == receiver.Waiting {
		talk.Trouble = stats.Trouble // such as a missing key
	}
	p.store.SetTalk(talk)
}
