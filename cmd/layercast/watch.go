package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/app/metrics"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// watch is one run of recv. Its outputs stay open from one talk to the next.
type watch struct {
	*reception
	config receiver.Config // all but the network and the session
	ends   time.Time       // zero without --duration

	page    *view
	status  recvStatus
	monitor *monitor[receiver.Stats]
	closers []func() error

	// usher, if set, also gets the reports of the next reception.
	usher func(receiver.Stats)
}

// openOutputs leaves what it has opened for close, even if it fails.
func (w *watch) openOutputs(ctx context.Context, session transport.Session, taken []string) (err error) {
	if err := w.record.start(ctx, session, config.Default().TTL, taken...); err != nil {
		return err
	}
	w.closers, taken = append(w.closers, w.record.close), append(taken, w.record.path)
	if w.record.path != "" { // a track is joined only if something plays it
		w.config.SecondSink, w.config.Speaker = sinks{}, speakers{}
	}
	if w.outPath != "" {
		out, err := openVideo(ctx, w.outPath, true, w.record.overwrite, taken...)
		if err != nil {
			return err
		}
		w.closers, taken, w.config.Sink = append(w.closers, out.close), append(taken, w.outPath), out.sink
		if out.speaker != nil {
			w.config.Speaker = out.speaker
		}
	}
	if w.outPath == "" || w.viewAddr != "" {
		if w.page, err = openView(w.viewAddr); err != nil {
			return err
		}
	}
	gauges, err := serveMetrics(w.metricsAddr, "receiver", metrics.Receiver)
	if err != nil {
		return err
	}
	w.closers = append(w.closers, gauges.Close)
	if w.monitor, err = newMonitor(ctx, w.status.show, w.statsPath, taken...); err != nil {
		return err
	}
	w.closers = append(w.closers, w.monitor.close)

	w.config.Report = func(stats receiver.Stats) {
		gauges.Report(stats)
		w.monitor.report(stats)
		if w.usher != nil {
			w.usher(stats)
		}
	}
	if w.config.Duration > 0 {
		w.ends = time.Now().Add(w.config.Duration)
	}
	return nil
}

func (w *watch) close() (err error) {
	w.page.close()
	for _, closer := range slices.Backward(w.closers) {
		err = finish(err, closer())
	}
	return err
}

// followUsher watches the default session, or the only talk that is announced.
func (w *watch) followUsher(ctx context.Context, session transport.Session) error {
	directory, err := sap.Listen(w.iface)
	if err != nil {
		return w.follow(ctx, session) // which explains what is wrong with the interface
	}
	first, leave := context.WithCancel(ctx)
	defer leave()
	u, found := usher{talks: directory.Talks}, false
	w.usher = func(stats receiver.Stats) {
		if talk, ok := u.suggest(stats); ok {
			session, found = talk, true
			leave()
		}
	}
	err = w.follow(first, session)
	directory.Close()
	if err != nil || !found || ctx.Err() != nil {
		return err
	}
	return w.follow(ctx, session)
}

// follow lets the page change to another talk, unless a file is being made of this one.
func (w *watch) follow(ctx context.Context, session transport.Session) error {
	if w.outPath != "" || w.record.path != "" {
		return w.receive(ctx, session)
	}
	return w.page.follow(ctx, w.iface, session, w.receive)
}

func (w *watch) receive(ctx context.Context, session transport.Session) error {
	defer func() { w.usher = nil }()
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: w.iface, TTL: config.Default().TTL})
	if err != nil {
		return err
	}
	defer network.Close()
	w.status.silence.Store(&silence{session: session, iface: network.Interface()})
	return w.listen(ctx, network, session, "on "+network.Interface())
}

func (w *watch) receiveRelayed(ctx context.Context, session transport.Session) error {
	tunnel, err := w.relay.open(ctx, session, w.repair.word)
	if err != nil {
		return err
	}
	defer tunnel.Close()
	return w.listen(ctx, tunnel, session, "through the relay "+w.relay.String())
}

// listen receives from a live network, which where names for people.
func (w *watch) listen(ctx context.Context, network transport.Network, session transport.Session, where string) error {
	c := w.config
	c.Network, c.Session = w.record.received(network), session
	if !w.ends.IsZero() {
		c.Duration = max(time.Until(w.ends), 1)
	}
	return w.play(ctx, c, "Listening to "+session.String()+" "+where)
}

func (w *watch) replay(ctx context.Context, recorded *captureFile) error {
	if !w.ends.IsZero() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, w.ends)
		defer cancel()
	}
	c, pace := w.config, &metronome{stop: ctx.Done()}
	c.Network, c.Session, c.Offline, c.Duration = recorded.Reader, recorded.Session(), true, 0
	c.Sink, c.Speaker = sinks{pace, c.Sink}, speakers{pace, c.Speaker}
	if err := w.play(ctx, c, "Replaying "+recorded.name); err != nil && !errors.Is(err, errStopped) {
		return err
	}
	return recorded.conclude(ctx, w.monitor.latest)
}

func (w *watch) play(ctx context.Context, c receiver.Config, greeting string) error {
	r, err := w.page.newReceiver(c)
	if err != nil {
		return err
	}
	terminal.note("%s", greeting)
	w.page.invite()
	return r.Run(ctx)
}

// sinks and speakers play to several in turn, passing over any that is nil.
type (
	sinks    []receiver.Sink
	speakers []receiver.Speaker
)

func (s sinks) Show(frame receiver.Frame) (err error) {
	for _, sink := range s {
		if sink != nil && err == nil {
			err = sink.Show(frame)
		}
	}
	return err
}

func (s speakers) Play(sound receiver.Sound) (err error) {
	for _, speaker := range s {
		if speaker != nil && err == nil {
			err = speaker.Play(sound)
		}
	}
	return err
}
