package main

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/units"
	"github.com/layercast/layercast/internal/viewer"
	"github.com/layercast/layercast/internal/y4m"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// reception holds recv's flags.
type reception struct {
	iface             string
	outPath, viewAddr string
	statsPath         string
	duration, latency units.Duration
	layers            int
	maxRate           units.Rate
	adapt, repair     *choice
}

var repairSchemes = map[string]receiver.Repair{
	"hybrid": receiver.RepairHybrid, "fec": receiver.RepairFEC, "none": receiver.RepairNone,
}

func newRecvCommand() *cobra.Command {
	r := &reception{
		latency: units.Duration(time.Second),
		adapt:   oneOf("fast", "classic"),
		repair:  oneOf("hybrid", "fec", "none"),
	}
	cmd := &cobra.Command{
		Use:   "recv [SESSION]",
		Short: "Watch a broadcast",
		Long: `Watch a broadcast in a web page, or write it as Y4M, until Ctrl-C.

SESSION is the sender's --group: ADDR:PORT, [V6]:PORT or SOURCE@ADDR:PORT.
The default is ` + transport.DefaultSession + ".",
		Example: `  layercast recv
  layercast recv 239.255.7.1:6000 --max-rate 500k
  layercast recv --out - | ffplay -`,
		Args: arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			session, err := transport.ParseSession(append(args, transport.DefaultSession)[0])
			if err != nil {
				return err
			}
			return r.run(cmd.Context(), session)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&r.outPath, "out", "", "write Y4M to `FILE` or -, and serve the page only with --view")
	f.StringVar(&r.viewAddr, "view", "", "serve the page at `ADDR`, a port or HOST:PORT, without opening a browser")
	f.IntVar(&r.layers, "layers", 0, "take exactly `N` layers, and do not adapt")
	f.Var(&r.maxRate, "max-rate", "never take more than `RATE`, such as 500k, parity included")
	f.Var(&r.latency, "latency", "the most `TIME` to buffer for jitter and repair")
	f.Var(r.adapt, "adapt", "how to find the link's level")
	f.Var(r.repair, "repair", "which parity to use against loss")
	f.Var(&r.duration, "duration", "stop after `TIME`, such as 30s or 1h30m")
	f.StringVar(&r.statsPath, "stats", "", "write statistics to `FILE` as JSON Lines")
	f.StringVar(&r.iface, "iface", "", interfaceHelp)
	return cmd
}

// settings returns the part of a receiver.Config that comes straight from flags.
func (r *reception) settings() receiver.Config {
	c := receiver.Config{
		Repair: repairSchemes[r.repair.word], Layers: r.layers, MaxRate: int(r.maxRate),
		Latency:  max(time.Duration(r.latency), 1), // 0 would ask for the default
		Duration: time.Duration(r.duration),
	}
	if r.adapt.word == "classic" {
		c.Controller = rlm.NewClassic(rand.Uint64())
	}
	return c
}

func (r *reception) run(ctx context.Context, session transport.Session) (err error) {
	if r.outPath == "-" && r.statsPath == "-" {
		return errSharedStdout
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: r.iface, TTL: config.Default().TTL})
	if err != nil {
		return err
	}
	defer network.Close()

	var shows sinks
	if r.outPath != "" {
		out, failure := openVideo(ctx, r.outPath)
		if failure != nil {
			return failure
		}
		writer := y4m.NewLiveWriter(out)
		defer func() { err = finish(err, closeLive(writer, out)) }()
		shows = append(shows, writer)
	}
	var page *viewer.Server
	if r.outPath == "" || r.viewAddr != "" {
		if page, err = viewer.Start(r.viewAddr); err != nil {
			return err
		}
		defer page.Close()
		shows = append(shows, page)
	}
	status := &recvStatus{where: session.String() + " on " + network.Interface()}
	monitor, err := newMonitor(ctx, status.show, r.statsPath, r.outPath)
	if err != nil {
		return err
	}

	settings := r.settings()
	settings.Network, settings.Session, settings.Sink = network, session, shows
	settings.Report = func(stats receiver.Stats) {
		monitor.report(stats)
		if page != nil {
			page.Report(stats)
		}
	}
	reception, err := receiver.New(settings)
	if err != nil {
		return finish(err, monitor.close())
	}
	terminal.note("Listening to %s", status.where)
	if page != nil {
		r.invite(page)
	}
	if err := finish(reception.Run(ctx), monitor.close()); err != nil {
		return err
	}
	terminal.note("Received %s; %s", count(monitor.latest.Frames, "frame"), describeLosses(monitor.latest))
	return nil
}

// invite says where the page is, and opens it for someone at a terminal.
func (r *reception) invite(page *viewer.Server) {
	terminal.note("Watch at %s", page.URL())
	if r.viewAddr == "" && terminal.width() > 0 {
		_ = viewer.OpenBrowser(page.URL()) // the address is there to click on
	}
}

func closeLive(writer *y4m.LiveWriter, out *output) error {
	err := writer.Close()
	if n := writer.Dropped(); n > 0 {
		terminal.note("Left out %s, as %s did not keep up", count(n, "frame"), out.name)
	}
	return finish(err, out.Close())
}

// sinks shows each frame to several.
type sinks []receiver.Sink

func (s sinks) Show(frame receiver.Frame) error {
	for _, sink := range s {
		if err := sink.Show(frame); err != nil {
			return err
		}
	}
	return nil
}
