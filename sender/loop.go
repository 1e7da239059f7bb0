package sender

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
)

func (s *Sender) loop(ctx context.Context) error {
	for ctx.Err() == nil {
		if err := s.step(ctx); err != nil {
			return err
		}
		// Delayed parity outlasts the last frame, and nothing may follow BYE.
		if s.finished() && s.pacer.idle() {
			return nil
		}
		packets, err := s.network.Receive(s.clock.wall(s.next()))
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		for i := range packets {
			s.listener.hear(&packets[i], s.clock.now())
		}
	}
	return nil
}

func (s *Sender) finished() bool {
	return !slices.ContainsFunc(s.tracks, func(t *trackSender) bool { return !t.finished() })
}

// step does all that is due.
func (s *Sender) step(ctx context.Context) error {
	// The thinner tracks go first, so as not to wait behind the main picture's train.
	for _, t := range slices.Backward(s.tracks) {
		if !s.paused(t) {
			t.sendDue(ctx, s.pacer.add)
		}
	}
	now := s.clock.now()
	for _, t := range s.tracks {
		if s.main().ended {
			t.end(io.EOF)
		}
		t.sendShaped(now, s.pacer.add)
		t.closeDue(now, s.pacer.add)
	}
	if err := s.main().err; err != nil {
		return err
	}
	s.adapt(now)
	s.prober.sendDue(now, s.pacer.add)
	if err := s.sendReports(s.reporter.due(now), now); err != nil {
		return err
	}
	if err := s.sendPackets(); err != nil {
		return err
	}
	if now >= s.meter.next() {
		s.reportStats(now)
	}
	return nil
}

// next returns when step has work, unless the network is woken first.
func (s *Sender) next() time.Duration {
	next := min(s.prober.next(), s.pacer.next(), s.reporter.next(), s.meter.next())
	for _, t := range s.tracks {
		next = min(next, t.shaper.next(), t.packetiser.next())
		if !s.paused(t) {
			next = min(next, t.next())
		}
	}
	return next
}

// paused reports whether t is a side track from a file that has to wait for the
// main picture's file, in order to stay in step with it. None waits for a slow encoder.
func (s *Sender) paused(t *trackSender) bool {
	main := s.main()
	if t == main || t.live || main.live {
		return false
	}
	now := s.clock.now()
	return main.overdue(now) > maxSourceLag && s.playhead.awaited(now) > maxSourceLag
}

// sendPackets sends all that the pacer has due.
func (s *Sender) sendPackets() error {
	for {
		batch, err := s.marshaller.media(s.clock.now(), s.pacer.pop)
		if err != nil || len(batch) == 0 {
			return err
		}
		if err := s.network.Send(batch); err != nil {
			return err
		}
	}
}

func (s *Sender) sendReports(reports []report, now time.Duration) error {
	if len(reports) == 0 {
		return nil
	}
	s.updateDescription(now)
	for _, r := range reports {
		batch, err := s.marshaller.control(r.layer, s.control(r, now))
		if err != nil {
			return err
		}
		if err := s.network.Send(batch); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sender) updateDescription(now time.Duration) {
	d := s.description
	d.Clock, d.Newest = now, s.main().newest
	for i, t := range s.tracks {
		d.Tracks[i] = t.packetiser.measured(d.Tracks[i])
	}
}

// control returns the contents of a report.
func (s *Sender) control(r report, now time.Duration) wire.Control {
	sent := s.meter.sent(r.layer)
	c := wire.Control{Name: r.name, Link: r.link, Bye: r.bye, Sender: &wire.SenderReport{
		Wall: s.clock.wall(now), Timestamp: s.clock.timestamp(s.description.ClockOf(r.layer), now),
		Packets: sent.packets, Octets: sent.octets,
	}}
	if r.described {
		c.Description = s.description
	}
	return c
}

func (s *Sender) reportStats(now time.Duration) {
	stats := s.meter.snapshot(now)
	stats.SSRC = s.marshaller.ssrc
	stats.Frames = s.main().frames
	stats.Levels = levelsSent(&s.description.Tracks[0])
	stats.Dropped = stats.Dropped - s.retrier.retries + s.pacer.dropped
	stats.Viewers, stats.Audience = s.listener.audience(&s.description.Tracks[0], now)
	stats.Trouble = s.trouble(now)
	if s.config.Report != nil {
		s.config.Report(stats)
	}
}

// trouble says all that is wrong, so that a lasting fault hides no later one.
func (s *Sender) trouble(now time.Duration) string {
	troubles := []string{feedback.Trouble(s.network), s.sheddingTrouble(), s.listener.trouble(now), s.main().stall(now)}
	for _, t := range s.tracks {
		if !slices.Contains(troubles, t.trouble) {
			troubles = append(troubles, t.trouble)
		}
	}
	for _, t := range s.sideTracks() {
		switch {
		case t.err != nil:
			troubles = append(troubles, fmt.Sprintf("Going on without the %s: %v.", t.name, t.err))
		case !s.paused(t):
			troubles = append(troubles, t.stall(now))
		}
	}
	return strings.Join(slices.DeleteFunc(troubles, func(text string) bool { return text == "" }), " ")
}
