package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/layercast/layercast/internal/pcap"
	"github.com/layercast/layercast/internal/y4m"
	"github.com/layercast/layercast/receiver"
)

func newDecodeCommand() *cobra.Command {
	var layers int
	cmd := &cobra.Command{
		Use:   "decode IN.pcap OUT",
		Short: "Turn a capture of a broadcast into video",
		Long: `Write the first broadcast in a pcap or pcapng capture as Y4M, with one frame for
every frame of the source. Either file may be -.`,
		Example: `  layercast decode talk.pcap talk.y4m
  layercast decode talk.pcap - --layers 2 | ffplay -`,
		Args: arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error { return decode(cmd.Context(), args[0], args[1], layers) },
	}
	cmd.Flags().IntVar(&layers, "layers", 0, "use only the lowest `N` layers (default: all)")
	return cmd
}

func decode(ctx context.Context, inPath, outPath string, layers int) error {
	network, err := interruptible(ctx, func() (*pcap.Reader, error) { return openCapture(inPath) })
	if err != nil {
		return err
	}
	out, err := openVideo(ctx, outPath, inPath)
	if err != nil {
		return err
	}
	var last receiver.Stats
	var redraw throttle
	r, err := receiver.New(receiver.Config{
		Network: network, Session: network.Session(), Sink: y4m.NewWriter(out), Layers: layers, Offline: true,
		Report: func(stats receiver.Stats) {
			if last = stats; redraw.due() {
				terminal.status(clock(stats.Time) + "  " + count(stats.Frames, "frame"))
			}
		},
	})
	if err == nil {
		err = r.Run(ctx)
	}
	if err := finish(err, out.Close()); err != nil {
		return err
	}

	if n := network.Clipped(); n > 0 {
		terminal.note("Skipped %s cut short by the capture: tcpdump -s 0 keeps them whole", count(n, "packet"))
	}
	switch err := network.Err(); {
	case errors.Is(err, pcap.ErrCutOff):
		terminal.note("%s: %v, and is left out", inPath, err)
	case err != nil:
		return fmt.Errorf("%s: wrote %s, but %w", inPath, count(last.Frames, "frame"), err)
	}
	if last.Frames == 0 && ctx.Err() == nil {
		return fmt.Errorf("%s has no picture of the broadcast at %v. %s", inPath, network.Session(),
			cmp.Or(last.Trouble, "Capture its RTP ports too, not only RTCP."))
	}
	terminal.note("Wrote %s of %v; %s", count(last.Frames, "frame"), network.Session(), describeLosses(last))
	return nil
}

// openCapture leaves the file open until the program ends.
func openCapture(path string) (*pcap.Reader, error) {
	file, err := os.Stdin, error(nil)
	if path != "-" {
		file, err = os.Open(path)
	} else if path = "standard input"; term.IsTerminal(int(file.Fd())) {
		return nil, errors.New("standard input is a terminal: name a capture file, or pipe one in")
	}
	var network *pcap.Reader
	if err == nil {
		network, err = pcap.NewReader(file)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %s (%w): check its path and permissions", path, failure.Err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return network, nil
}

// openVideo opens an output for Y4M.
func openVideo(ctx context.Context, path string, others ...string) (*output, error) {
	switch {
	case hasExtension(path, containers...):
		return nil, fmt.Errorf("the output is Y4M, not what %s suggests: name it .y4m, or give - and pipe it into ffmpeg -i - %[1]s", path)
	case hasExtension(path, ".pcap", ".pcapng"):
		return nil, fmt.Errorf("%s is a capture's name, and the output is video: name it like out.y4m", path)
	}
	return openBinary(ctx, path, others...)
}
