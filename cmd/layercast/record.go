package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/media/movie"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/transport"
)

// recording is --record. Without that flag, its methods do nothing.
type recording struct {
	path      string
	overwrite bool

	out      *output
	recorder *pcap.Recorder
}

func (r *recording) addFlags(cmd *cobra.Command, which string) {
	cmd.Flags().StringVar(&r.path, "record", "", "store the packets "+which+" in `FILE`.pcap, for recv or decode to play")
	addOverwriteFlag(cmd, &r.overwrite)
}

func addOverwriteFlag(cmd *cobra.Command, overwrite *bool) {
	cmd.Flags().BoolVar(overwrite, "overwrite", false, "replace a recording or a movie that exists")
}

// refuseExisting guards a file that may be the only copy of a talk.
func refuseExisting(path string, overwrite bool) error {
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 && path != "-" && !overwrite {
		return fmt.Errorf("%s exists: choose another name, or add --overwrite", path)
	}
	return nil
}

// start opens the file, which must not be one of others.
func (r *recording) start(ctx context.Context, session transport.Session, ttl int, others ...string) (err error) {
	switch {
	case r.path == "":
		return nil
	case hasExtension(r.path, ".y4m") || hasExtension(r.path, movie.Extensions...) || hasExtension(r.path, otherContainers...):
		return fmt.Errorf("%s is a video's name, and --record stores packets: name it like talk.pcap, which decode turns into video", r.path)
	}
	if err := refuseExisting(r.path, r.overwrite); err != nil {
		return err
	}
	if r.out, err = openBinary(ctx, r.path, others...); err != nil {
		return err
	}
	r.recorder = pcap.NewRecorder(r.out, session, uint8(ttl), func(err error) {
		terminal.note("Going on without recording; what was written still plays: %v", err)
	})
	return nil
}

func (r *recording) sent(network transport.Network) transport.Network {
	if r.recorder == nil {
		return network
	}
	return r.recorder.Sent(network)
}

func (r *recording) received(network transport.Network) transport.Network {
	if r.recorder == nil {
		return network
	}
	return r.recorder.Received(network)
}

func (r *recording) close() error {
	if r.recorder == nil {
		return nil
	}
	dropped, err := r.recorder.Close()
	if dropped > 0 {
		terminal.note("Left %s out of the recording, as %s did not keep up", count(dropped, "packet"), r.out.name)
	}
	return finish(err, r.out.Close())
}
