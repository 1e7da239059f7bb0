package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/capture"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/units"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const sourceHelp = `SOURCE is a V4L2 camera such as /dev/video0, a Y4M file, - for Y4M on standard
input, pattern for the built-in scene, or any file or URL that FFmpeg opens.`

// broadcast is what send and encode share: they differ only in their Network.
type broadcast struct {
	config.Send
	configName string
	statsPath  string

	sourceName string
	session    transport.Session
	offline    bool // in virtual time
}

func (b *broadcast) addFlags(cmd *cobra.Command) {
	b.Send = config.Default()
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&b.Name, "name", "", "`TEXT` shown to viewers")
	f.StringVar(&b.Group, "group", b.Group, "base group, as `ADDR:PORT`, [V6]:PORT or SOURCE@ADDR:PORT")
	f.IntVar(&b.TTL, "ttl", b.TTL, "time to live: `N` of 1 stays on the subnet")
	f.Var(&b.Rates, "rates", "`LIST` of cumulative rates, such as 64k,128k,256k (default: suits the size)")
	f.StringVar(&b.configName, "config", "", "`PRESET` ("+strings.Join(config.Presets(), ", ")+") or TOML file; flags win over it")
	f.Var(&b.Size, "size", "picture size (default: the source's)")
	f.Var(&b.FrameRate, "fps", "frames a second (default: the source's)")
	f.BoolVar(&b.Loop, "loop", false, "start a file again at its end")
	f.Var(&b.Duration, "duration", "stop after `TIME`, such as 30s or 1h30m")
	f.StringVar(&b.statsPath, "stats", "", "write statistics to `FILE` as JSON Lines")
}

// resolve combines the flags with the configuration, and checks what can be
// checked before anything is opened.
func (b *broadcast) resolve(cmd *cobra.Command) (err error) {
	if b.configName != "" {
		flags := b.Send
		if b.Send, err = config.Load(b.configName); err != nil {
			return err
		}
		b.Override(flags, cmd.Flags().Changed)
	}
	if b.TTL < 0 || b.TTL > 255 {
		return fmt.Errorf("ttl %d is out of range: choose one from 0 to 255", b.TTL)
	}
	b.session, err = transport.ParseSession(b.Group)
	return err
}

// run sends the source on a network, which where names for people, and returns
// the last report. OutPath is the file that the network writes, if any.
func (b *broadcast) run(ctx context.Context, network transport.Network, where, outPath string) (last sender.Stats, err error) {
	if b.sourceName == capture.Stdin {
		widenPipe(os.Stdin)
	}
	source, err := interruptible(ctx, func() (capture.Source, error) {
		return capture.Open(b.sourceName, capture.Options{
			Size: b.Size, FrameRate: b.FrameRate, Loop: b.Loop, Offline: b.offline,
			Notify: func(message string) { terminal.note("%s", message) },
		})
	})
	if err != nil {
		return last, err
	}
	defer source.Close()

	monitor, err := newMonitor(ctx, new(sendStatus).show, b.statsPath, b.sourceName, b.configName, outPath)
	if err != nil {
		return last, err
	}
	defer func() { err = finish(err, monitor.close()) }()
	monitor.lossless = b.offline

	settings := sender.Config{
		Network: network, Session: b.session, Source: source, Name: b.Name, Rates: b.Rates.Ints(),
		Policy: b.Policy, Parity: b.Parity.Layout(), Duration: time.Duration(b.Duration), Report: monitor.report,
	}
	if b.offline {
		settings.Seed = 1 // the same input gives the same capture
	}
	s, err := sender.New(settings)
	if err != nil {
		return last, err
	}
	format := source.Format()
	terminal.note("Sending %dx%d at %v frames a second to %v %s", format.Width, format.Height, units.FrameRate(format.FrameRate), b.session, where)
	terminal.note("%s", describePlan(s.Plan()))
	err = s.Run(ctx)
	return monitor.latest, err
}

func describePlan(plan sender.Plan) string {
	ladder := make([]string, len(plan.Rates))
	for i, rate := range plan.Rates {
		ladder[i] = units.FormatRate(rate)
	}
	return fmt.Sprintf("Levels %s; parity %s; %s in all, on %s", strings.Join(ladder, " "), units.FormatRate(plan.ParityRate),
		units.FormatRate(plan.Rates[len(plan.Rates)-1]+plan.ParityRate), count(plan.Groups, "group"))
}
