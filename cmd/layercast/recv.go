package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// reception holds recv's flags.
type reception struct {
	iface             string
	relay             relayAddr
	outPath, viewAddr string
	statsPath         string
	duration, latency units.Duration
	layers            int
	maxRate           units.Rate
	adapt, repair     *choice
	record            recording
	key               keyFlag
	metricsAddr       string
}

var repairSchemes = map[string]receiver.Repair{
	"hybrid": receiver.RepairHybrid, "fec": receiver.RepairFEC, "none": receiver.RepairNone,
	"pet": receiver.RepairHybrid, // should the relay not offer it
}

func newRecvCommand() *cobra.Command {
	r := &reception{
		latency: units.Duration(time.Second),
		adapt:   oneOf("fast", "classic"),
		repair:  oneOf("hybrid", "fec", "pet", "none"),
	}
	cmd := &cobra.Command{
		Use:   "recv [SESSION]",
		Short: "Watch a broadcast",
		Long: "Watch a broadcast in a web page, or write it to a file, until Ctrl-C.\n\n" + sessionHelp +
			"\nA recording, named .pcap or .pcapng, is replayed in real time.",
		Example: `  layercast recv
  layercast recv Colloquium --max-rate 500k --record talk.pcap
  layercast recv talk.pcap
  layercast recv 239.255.7.1:6000 --out talk.mp4
  layercast recv --out - | ffplay -`,
		Args: arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error { return r.run(cmd.Context(), args) },
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&r.outPath, "out", "", "write `FILE`.mp4 with sound, or Y4M to any other name or -; the page then needs --view")
	f.StringVar(&r.viewAddr, "view", "", "serve the page at `ADDR`, a port or HOST:PORT, without opening a browser")
	f.IntVar(&r.layers, "layers", 0, "take exactly `N` layers, and do not adapt")
	f.Var(&r.maxRate, "max-rate", "never take more than `RATE`, such as 500k, parity included")
	f.Var(&r.latency, "latency", "the most `TIME` to buffer for jitter and repair")
	f.Var(r.adapt, "adapt", "how to find the link's level")
	f.Var(r.repair, "repair", "how to repair losses; pet needs --relay")
	f.Var(&r.duration, "duration", "stop after `TIME`, such as 30s or 1h30m")
	f.StringVar(&r.statsPath, "stats", "", "write statistics to `FILE` as JSON Lines")
	r.record.addFlags(cmd, "received")
	r.key.addTo(cmd)
	addMetricsFlag(cmd, &r.metricsAddr)
	f.Var(&r.relay, "relay", "receive through this relay, where there is no multicast")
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

func (r *reception) run(ctx context.Context, args []string) (err error) {
	toStdout := slices.DeleteFunc([]string{r.outPath, r.statsPath, r.record.path}, func(path string) bool { return path != "-" })
	if len(toStdout) > 1 {
		return errSharedStdout
	}
	if err := r.relay.check(r.repair.word, args); err != nil {
		return err
	}
	w := &watch{reception: r, config: r.settings()}
	if w.config.Passphrase, err = r.key.passphrase(); err != nil {
		return err
	}
	var recorded *captureFile
	var session transport.Session
	switch replay := len(args) > 0 && isCapture(args[0]); {
	case replay && r.record.path != "":
		return fmt.Errorf("%s is a recording already: leave out --record", args[0])
	case replay:
		w.status.replay = true
		recorded, err = openCapture(ctx, args[0])
	default:
		session, err = findSession(ctx, args, r.iface)
	}
	if err != nil {
		return err
	}

	err = w.openOutputs(ctx, session, append(args, r.key.path))
	switch {
	case err != nil:
	case recorded != nil:
		err = w.replay(ctx, recorded)
	case r.relay.given():
		err = w.receiveRelayed(ctx, session)
	case len(args) == 0:
		err = w.followUsher(ctx, session)
	default:
		err = w.follow(ctx, session)
	}
	if err := finish(err, w.close()); err != nil {
		return err
	}
	terminal.note("Received %s; %s", count(w.monitor.latest.Frames, "frame"), describeLosses(w.monitor.latest))
	return nil
}
