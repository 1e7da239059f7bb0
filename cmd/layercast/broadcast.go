package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/app/metrics"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const sourceHelp = `SOURCE is a V4L2 camera such as /dev/video0, a Y4M file, - for Y4M on standard
input, screen, pattern for the built-in scene, or any file or URL that FFmpeg
opens.`

// broadcast is what send and encode share: they differ only in their Network.
type broadcast struct {
	config.Send
	configName  string
	statsPath   string
	key         keyFlag
	metricsAddr string    // send only
	publicity   publicity // send only

	sourceName string
	second     config.Send // how to layer the second picture
	passphrase string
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
	f.StringVar(&b.Audio, "audio", "", "`SOUND`: a file, default, pulse:NAME, alsa:NAME or none (default: a file's own, or the microphone)")
	f.StringVar(&b.Second, "second", "", "send another `SOURCE` beside the first, such as screen")
	f.StringVar(&b.SecondConfig, "second-config", "", "`PRESET` or TOML file with its rates, size, fps and policy (default: "+screenPreset+")")
	f.StringVar((*string)(&b.Mode), "mode", string(b.Mode), "`rlm|nlm`: receivers choose their layers, or routers drop by priority")
	f.BoolVar(&b.Loop, "loop", false, "start a file again at its end")
	f.Var(&b.Duration, "duration", "stop after `TIME`, such as 30s or 1h30m")
	f.StringVar(&b.statsPath, "stats", "", "write statistics to `FILE` as JSON Lines")
	b.key.addTo(cmd)
}

// resolve combines the flags with the configuration, and checks what can be
// checked before anything is opened.
func (b *broadcast) resolve(cmd *cobra.Command) (err error) {
	flags := b.Send
	if b.Send, err = config.Load(presetFor(b.sourceName), b.configName); err != nil {
		return err
	}
	b.Override(flags, cmd.Flags().Changed)
	switch {
	case b.TTL < 0 || b.TTL > 255:
		return fmt.Errorf("ttl %d is out of range: choose one from 0 to 255", b.TTL)
	case b.Mode != config.ReceiverDriven && b.Mode != config.NetworkDriven:
		return fmt.Errorf("mode %q is unknown: choose %s or %s", b.Mode, config.ReceiverDriven, config.NetworkDriven)
	case b.Mode == config.NetworkDriven && b.SoundDSCP != nil && len(b.DSCP) == 0:
		return errors.New("sound_dscp alone would leave the layers unranked: give dscp too, or neither")
	case b.Second == "" && b.SecondConfig != "":
		return errors.New("--second-config has no picture to apply to: add one, such as --second screen")
	case b.Second == capture.Stdin && b.sourceName == capture.Stdin:
		return errors.New("standard input can carry only one picture: give --second a named pipe")
	}
	if b.second, err = config.Load(screenPreset, b.SecondConfig); err != nil {
		return err
	}
	if b.passphrase, err = b.key.passphrase(); err != nil {
		return err
	}
	b.session, err = transport.ParseSession(b.Group)
	return err
}

const screenPreset = "slides"

func presetFor(sourceName string) string {
	if sourceName == capture.Screen {
		return screenPreset
	}
	return ""
}

// inputs returns the files that no output may replace.
func (b *broadcast) inputs(more ...string) []string {
	return append(more, b.sourceName, b.Second, b.Audio, b.configName, b.SecondConfig, b.key.path)
}

// run sends the sources on a network, which where names for people, and returns
// the last report. OutPath is the file that the network writes, if any.
func (b *broadcast) run(ctx context.Context, network transport.Network, where, outPath string) (last sender.Stats, err error) {
	sources, err := interruptible(ctx, b.openSources)
	if err != nil {
		return last, err
	}
	defer sources.close()

	show := new(sendStatus).show
	if b.offline {
		show = b.showProgress(sources.main.About().Length)
	}
	monitor, err := newMonitor(ctx, show, b.statsPath, b.inputs(outPath)...)
	if err != nil {
		return last, err
	}
	defer func() { err = finish(err, monitor.close()) }()
	monitor.lossless = b.offline
	gauges, err := serveMetrics(b.metricsAddr, "sender", metrics.Sender)
	if err != nil {
		return last, err
	}
	defer gauges.Close()

	settings := b.settings(network, sources)
	settings.Report = func(stats sender.Stats) {
		b.publicity.check(&stats)
		gauges.Report(stats)
		monitor.report(stats)
	}
	s, err := sender.New(settings)
	if err != nil {
		return last, err
	}
	terminal.note("Sending %s to %v %s", describeFormat(sources.main.Format()), b.session, where)
	describePlan(s.Plan(), sources)
	if err := b.publicity.start(ctx, &settings, s.Plan(), b.TTL, b.inputs(b.statsPath, outPath)...); err != nil {
		return last, err
	}
	defer b.publicity.stop()
	err = s.Run(ctx)
	return monitor.latest, err
}

func (b *broadcast) settings(network transport.Network, sources *sources) sender.Config {
	c := sender.Config{
		Network: network, Session: b.session, Source: sources.main, Sound: sources.sound, Name: b.Name, Rates: b.Rates.Ints(),
		Policy: b.Policy, Parity: b.Parity.Layout(), Duration: time.Duration(b.Duration), Passphrase: b.passphrase,
		NetworkDriven: b.Mode == config.NetworkDriven, Marks: b.Marks(),
	}
	if sources.second != nil {
		c.Second = &sender.Video{Source: sources.second, Rates: b.second.Rates.Ints(), Policy: b.second.Policy}
	}
	if b.offline {
		c.Seed = 1 // the same input gives the same capture
	}
	return c
}

// showProgress follows an encode of a source whose length is given, if known.
func (b *broadcast) showProgress(length time.Duration) func(sender.Stats) {
	if limit := time.Duration(b.Duration); b.Loop || length == 0 || limit > 0 && limit < length {
		length = limit
	}
	work := startJob()
	return func(stats sender.Stats) { work.show(stats.Time, stats.Frames, stats.Time, length.Seconds()) }
}

func describeFormat(f codec.Format) string {
	return fmt.Sprintf("%dx%d at %v frames a second", f.Width, f.Height, units.FrameRate(f.FrameRate))
}

func describePlan(plan sender.Plan, sources *sources) {
	total := slices.Max(plan.Rates) + plan.SoundRate + plan.ParityRate
	if sources.second != nil {
		total += slices.Max(plan.SecondRates)
		terminal.note("Second picture %s; levels %s", describeFormat(sources.second.Format()), describeLadder(plan.SecondRates))
	}
	if sources.sound != nil {
		terminal.note("Sound from %s, at %s", sources.sound.Name(), units.FormatRate(plan.SoundRate))
	}
	terminal.note("Levels %s; parity %s; %s in all, on %s", describeLadder(plan.Rates), units.FormatRate(plan.ParityRate),
		units.FormatRate(total), count(plan.Groups, "group"))
}

func describeLadder(rates []int) string {
	ladder := make([]string, len(rates))
	for i, rate := range rates {
		ladder[i] = units.FormatRate(rate)
	}
	return strings.Join(ladder, " ")
}
