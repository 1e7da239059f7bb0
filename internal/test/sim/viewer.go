package sim

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// Options says how a viewer differs from one that starts at time 0, hangs on the
// root switch, has the receiver's defaults and decodes nothing.
type Options struct {
	// Config is the receiver's. Watch sets its Network, Seed and Report, and its
	// Session if there is none.
	Config receiver.Config
	// Under is the switch that the viewer's link hangs on.
	Under *simnet.Switch
	Start time.Duration
	// Decode fills Viewer.Frames, in place of Config.Sink.
	Decode bool
	// Wrap returns the network that the receiver runs on, such as a gateway on the
	// host. It is closed when the receiver ends.
	Wrap func(*simnet.Host) transport.Network
}

// Viewer is a receiver and a record of what it has done. The times in its
// fields and methods count from its own start.
type Viewer struct {
	*receiver.Receiver
	Host    *simnet.Host
	Start   time.Duration // on the world's clock
	Reports []Report      // four a second
	Frames  []Frame       // empty without Options.Decode
}

// Report is a receiver's statistics, with those of its bottleneck at that time.
type Report struct {
	receiver.Stats
	Link link.Counters
}

// Frame is a picture that was shown.
type Frame struct {
	At       time.Duration
	Captured time.Duration // from the start of the talk
	Width    int
	MSE      float64 // of luma, against the source
}

// Watch starts a receiver on a new host behind l. Its bottleneck is l, unless
// l has no rate limit and there is a link above Options.Under.
func (w *World) Watch(l simnet.LinkConfig, o Options) *Viewer {
	w.t.Helper()
	if o.Under == nil {
		o.Under = w.Root()
	}
	v := &Viewer{Host: o.Under.AddHost(l), Start: o.Start}
	bottleneck := o.Under.Link()
	if bottleneck == nil || l.Down.Rate > 0 {
		bottleneck = v.Host.Link()
	}

	c := o.Config
	c.Seed = w.NextSeed()
	c.Report = func(s receiver.Stats) { v.Reports = append(v.Reports, Report{s, bottleneck.Down()}) }
	c.Network = v.Host
	if o.Wrap != nil {
		c.Network = o.Wrap(v.Host)
	}
	if !c.Session.Addr.IsValid() {
		c.Session = w.session
	}
	if o.Decode {
		c.Sink = &frameRecorder{world: w, viewer: v, luma: w.luma}
	}
	var err error
	if v.Receiver, err = receiver.New(c); err != nil {
		w.t.Fatal(err)
	}
	v.Host.Go(o.Start, func() error { return errors.Join(v.Run(context.Background()), c.Network.Close()) })
	return v
}

// frameRecorder is the Sink that fills Viewer.Frames.
type frameRecorder struct {
	world  *World
	viewer *Viewer
	luma   LumaFunc
}

func (r *frameRecorder) Show(f receiver.Frame) error {
	shown := Frame{At: r.world.Now() - r.viewer.Start, Captured: f.Time, Width: f.Format.Width}
	if r.luma != nil {
		shown.MSE = MeanSquaredError(f, r.luma)
	}
	r.viewer.Frames = append(r.viewer.Frames, shown)
	return nil
}

// MeanSquaredError compares a frame's luma with that of the source at its time.
func MeanSquaredError(f receiver.Frame, luma LumaFunc) float64 {
	number := math.Round(f.Time.Seconds() / f.Format.FrameTime(1).Seconds())
	source := luma(int(number))
	width := f.Format.Width
	var sum int64
	for y := range f.Format.Height {
		want := source[y*width:][:width]
		for x, sample := range f.Picture.Y[y*f.Picture.YStride:][:width] {
			difference := int64(sample) - int64(want[x])
			sum += difference * difference
		}
	}
	return float64(sum) / float64(len(source))
}
