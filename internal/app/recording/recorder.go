// Package recording makes packet captures of live talks, and opens and paces them
// for playing.
package recording

import (
	"context"
	"fmt"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/transport"
)

// Options are the flags of recording.
type Options struct {
	Path      string // empty for no recording
	Overwrite bool
}

// Recorder stores the packets of a live network.
type Recorder struct {
	out  *files.Output
	pcap *pcap.Recorder
}

// Start opens the file, which must not be one of the protected paths. Without a
// Path it returns nil, whose methods record nothing.
func Start(ctx context.Context, o Options, session transport.Session, ttl int, protected ...string) (*Recorder, error) {
	switch {
	case o.Path == "":
		return nil, nil
	case files.IsVideo(o.Path):
		return nil, fmt.Errorf("%s is a video's name, and --record stores packets: name it like talk.pcap, which decode turns into video", o.Path)
	}
	if err := files.RefuseExisting(o.Path, o.Overwrite); err != nil {
		return nil, err
	}
	out, err := files.OpenBinary(ctx, o.Path, protected...)
	if err != nil {
		return nil, err
	}
	failed := func(err error) { console.Note("Going on without recording; what was written still plays: %v", err) }
	return &Recorder{out: out, pcap: pcap.NewRecorder(out, session, uint8(ttl), failed)}, nil
}

// Sent returns the network, with what is sent on it recorded.
func (r *Recorder) Sent(network transport.Network) transport.Network {
	if r == nil {
		return network
	}
	return r.pcap.Sent(network)
}

// Received returns the network, with what it receives recorded.
func (r *Recorder) Received(network transport.Network) transport.Network {
	if r == nil {
		return network
	}
	return r.pcap.Received(network)
}

// Close finishes the file, and says if any packets were left out of it.
func (r *Recorder) Close() error {
	if r == nil {
		return nil
	}
	dropped, err := r.pcap.Close()
	if dropped > 0 {
		console.Note("Left %s out of the recording, as %s did not keep up", console.Count(dropped, "packet"), r.out.Name())
	}
	return files.FirstFailure(err, r.out.Close())
}
