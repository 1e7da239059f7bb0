package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/receiver"
)

// decoding holds decode's flags.
type decoding struct {
	layers            int
	second, overwrite bool
	key               keyFlag
}

func newDecodeCommand() *cobra.Command {
	d := new(decoding)
	cmd := &cobra.Command{
		Use:   "decode IN.pcap OUT",
		Short: "Turn a recording or a capture of a broadcast into video",
		Long: `Write the first broadcast in a pcap or pcapng capture as video, with one frame for
every frame of the source. OUT is a movie with sound if it is named .mp4, .mov,
.mkv or .webm, and otherwise Y4M. Either file may be -.`,
		Example: `  layercast decode talk.pcap talk.mp4
  layercast decode talk.pcap - --layers 2 | ffplay -`,
		Args: arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error { return d.run(cmd.Context(), args[0], args[1]) },
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.IntVar(&d.layers, "layers", 0, "use only the lowest `N` layers (default: all)")
	f.BoolVar(&d.second, "second", false, "write the second picture, such as the slides, in place of the first")
	addOverwriteFlag(cmd, &d.overwrite)
	d.key.addTo(cmd)
	return cmd
}

func (d *decoding) run(ctx context.Context, inPath, outPath string) error {
	passphrase, err := d.key.passphrase()
	if err != nil {
		return err
	}
	in, err := openCapture(ctx, inPath)
	if err != nil {
		return err
	}
	out, err := openVideo(ctx, outPath, false, d.overwrite, inPath, d.key.path)
	if err != nil {
		return err
	}
	var last receiver.Stats
	var written frameCounter
	work := startJob()
	settings := receiver.Config{
		Network: in.Reader, Session: in.Session(), Sink: sinks{&written, out.sink}, Speaker: out.speaker,
		Layers: d.layers, Passphrase: passphrase, Offline: true,
		Report: func(stats receiver.Stats) {
			last = stats
			work.show(stats.Time, uint64(written), float64(in.read), float64(in.size))
		},
	}
	if d.second {
		settings.Sink, settings.SecondSink = nil, settings.Sink
	}
	r, err := receiver.New(settings)
	if err == nil {
		err = r.Run(ctx)
	}
	if err := finish(err, out.close()); err != nil {
		return err
	}
	if err := in.conclude(ctx, last); err != nil {
		return err
	}
	if d.second && written == 0 && ctx.Err() == nil {
		return fmt.Errorf("%s has no second picture: leave out --second", in.name)
	}
	terminal.note("Wrote %s of %v; %s", count(uint64(written), "frame"), in.Session(), describeLosses(last))
	return nil
}

type frameCounter uint64

func (c *frameCounter) Show(receiver.Frame) error {
	*c++
	return nil
}
