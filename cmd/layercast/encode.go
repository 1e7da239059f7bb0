package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/movie"
	"github.com/layercast/layercast/internal/proto/pcap"
)

func newEncodeCommand() *cobra.Command {
	b := &broadcast{offline: true}
	cmd := &cobra.Command{
		Use:   "encode SOURCE OUT.pcap",
		Short: "Write what send would send to a capture file",
		Long:  "Write the packets that send would send, as fast as possible. OUT may be -.\n\n" + sourceHelp,
		Example: `  layercast encode talk.y4m talk.pcap --rates 64k,128k,256k
  layercast encode pattern pattern.pcap --duration 10s`,
		Args: arguments(2, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			b.sourceName = args[0]
			if err := b.resolve(cmd); err != nil {
				return err
			}
			return encode(cmd, b, args[1])
		},
	}
	b.addFlags(cmd)
	cmd.Flags().StringVar(&b.Interface, "iface", "", "`NAME` is ignored, so that send's flags can be used unchanged")
	return cmd
}

func encode(cmd *cobra.Command, b *broadcast, path string) error {
	switch {
	case b.Duration == 0 && (b.Loop || b.sourceName == capture.Pattern || b.sourceName == capture.Screen):
		return errors.New("this source never ends, and would fill the disk: add a limit, such as --duration 10s")
	case hasExtension(path, ".y4m") || hasExtension(path, movie.Extensions...) || hasExtension(path, otherContainers...):
		return fmt.Errorf("%s is a video's name, and encode writes a packet capture: name it like out.pcap", path)
	case path == "-" && b.statsPath == "-":
		return errSharedStdout
	}
	out, err := openBinary(cmd.Context(), path, b.inputs()...)
	if err != nil {
		return err
	}
	network := pcap.NewWriter(out, b.session, uint8(b.TTL))
	last, err := b.run(cmd.Context(), network, "in "+out.name, path)
	if err = finish(err, network.Close(), out.Close()); err == nil {
		terminal.note("Wrote %s in %s", count(last.Frames, "frame"), count(last.Packets, "packet"))
	}
	return err
}

var errSharedStdout = errors.New("statistics cannot share standard output with the video: give --stats a file")

func hasExtension(path string, extensions ...string) bool {
	return slices.Contains(extensions, strings.ToLower(filepath.Ext(path)))
}
