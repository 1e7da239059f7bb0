package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/transport"
)

// Options are the argument and flags of doctor.
type Options struct {
	Session   string // as transport.ParseSession takes it
	Interface string
	Duration  units.Duration // to listen for a querier
}

// Run makes every check, and writes each finding as it is made. It fails if any
// is a Fault.
func Run(ctx context.Context, out io.Writer, o Options) error {
	session, err := transport.ParseSession(o.Session)
	if err != nil {
		return err
	}
	r := &report{out: out}
	iface, findings := Network(session, o.Interface)
	r.add(findings...)
	if iface != "" {
		r.add(checkPorts(session, iface))
		console.Status("Listening for a querier")
		querier := checkQuerier(ctx, session, iface, time.Duration(o.Duration))
		console.Status("")
		r.add(querier)
	}
	r.add(checkCameras()...)
	ffmpeg := checkFFmpeg(ctx)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	r.add(ffmpeg)
	if r.worst == Fault {
		return errors.New("no broadcast can get through: cure the fault above, and run this again")
	}
	return nil
}

// report prints findings as they are made.
type report struct {
	out   io.Writer
	worst Verdict
}

func (r *report) add(findings ...Finding) {
	line := func(verdict, topic, text string) {
		fmt.Fprintf(r.out, "%-8s %-10s %s\n", verdict, topic, console.Printable(text))
	}
	for _, f := range findings {
		r.worst = max(r.worst, f.Verdict)
		line(f.Verdict.String(), f.Topic, f.Text)
		for _, detail := range f.Details {
			line("", "", "  "+detail)
		}
		if f.Cure != "" {
			line("", "", "-> "+f.Cure)
		}
	}
}
