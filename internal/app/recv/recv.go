// Package recv does the work of recv and decode. Both run a receiver between an
// input (multicast, a relay or a recording) and outputs (the page, a video file, a
// recording and statistics).
package recv

import (
	"context"
	"errors"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/recording"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// Run receives a talk, or replays a recording, until ctx or the duration ends.
func Run(ctx context.Context, o Options) error {
	if err := o.check(); err != nil {
		return err
	}
	c, err := o.receiverConfig()
	if err != nil {
		return err
	}
	p := &player{options: o, config: c}
	if files.IsCapture(o.Talk) {
		return p.runReplay(ctx)
	}
	return p.runLive(ctx)
}

// player is one run of recv. Its outputs stay open from one talk to the next.
type player struct {
	options  Options
	config   receiver.Config // what comes from flags
	status   status
	outputs  *outputs
	deadline time.Time // zero without a duration
}

// withOutputs calls play while the outputs are open, and then sums up the run.
func (p *player) withOutputs(ctx context.Context, session transport.Session, play func() error) (err error) {
	if p.outputs, err = openOutputs(ctx, p.options, session, p.status.show); err != nil {
		return err
	}
	if p.options.Duration > 0 {
		p.deadline = time.Now().Add(time.Duration(p.options.Duration))
	}
	if err := files.FirstFailure(play(), p.outputs.close()); err != nil {
		return err
	}
	last := p.outputs.reports.Latest()
	console.Note("Received %s; %s", console.Count(last.Frames, "frame"), describeLosses(last))
	return nil
}

// play runs one receiver, and writes the greeting once its settings are accepted.
func (p *player) play(ctx context.Context, c receiver.Config, greeting string) error {
	r, err := p.outputs.page.newReceiver(c)
	if err != nil {
		return err
	}
	console.Notify(greeting)
	p.outputs.page.invite()
	return r.Run(ctx)
}

// runReplay plays a recording in real time.
func (p *player) runReplay(ctx context.Context) error {
	in, err := recording.Open(ctx, p.options.Talk)
	if err != nil {
		return err
	}
	p.status.replay = true
	return p.withOutputs(ctx, in.Session(), func() error { return p.replay(ctx, in) })
}

func (p *player) replay(ctx context.Context, in *recording.Capture) error {
	if !p.deadline.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, p.deadline)
		defer cancel()
	}
	c := p.outputs.connect(p.config)
	c.Network, c.Session, c.Offline = in.Reader, in.Session(), true
	pacer := recording.NewPacer(ctx.Done())
	c.Sink, c.Speaker = sinks{pacer, c.Sink}, speakers{pacer, c.Speaker}
	if c.CodedSink != nil {
		c.CodedSink = codedSinks{pacer, c.CodedSink}
	}
	err := p.play(ctx, c, "Replaying "+in.Name())
	if err != nil && !errors.Is(err, recording.ErrStopped) {
		return err
	}
	return in.Conclude(ctx, p.outputs.reports.Latest())
}
