// Package send does the work of send and encode. Both settle a talk's settings,
// open its sources and run a sender. They differ in its destination: multicast in
// real time, or a capture file in virtual time.
package send

import (
	"context"
	"errors"
	"fmt"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/recording"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/transport"
)

// LiveOptions are the flags that send has and encode lacks.
type LiveOptions struct {
	Announce    bool   // by SAP
	SDPPath     string // empty for no SDP file
	Record      recording.Options
	MetricsAddr string // empty for no metrics
}

// Run broadcasts until the main source ends, or ctx does.
func Run(ctx context.Context, o Options, live LiveOptions) error {
	t, err := newTalk(o)
	if err != nil {
		return err
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{
		Session: t.session, Sender: true, Interface: t.settings.Interface, TTL: t.settings.TTL,
	})
	if err != nil {
		return err
	}
	defer network.Close()
	if err := files.CheckStdout(live.Record.Path, o.StatsPath); err != nil {
		return err
	}
	web, sent, err := serveWeb(ctx, t, network, network.Interface())
	if err != nil {
		return err
	}
	defer web.Close()
	recorder, err := recording.Start(ctx, live.Record, t.session, t.settings.TTL, t.inputs()...)
	if err != nil {
		return err
	}
	last, err := transmit(ctx, t, destination{
		network:     recorder.Sent(sent),
		audience:    web.Audience,
		where:       "on " + network.Interface(),
		path:        live.Record.Path,
		metricsAddr: live.MetricsAddr,
		announcer:   announcer{useSAP: live.Announce, sdpPath: live.SDPPath, iface: network.Interface()},
	})
	if err != nil {
		return files.FirstFailure(err, recorder.Close())
	}
	console.Note("Sent %s in %s", console.Count(last.Frames, "frame"), console.Clock(last.Time))
	err = recorder.Close()
	web.outlast(ctx, t.settings.Duration > 0)
	return err
}

// Encode writes the packets that Run would send to a capture, as fast as it can.
func Encode(ctx context.Context, o Options, path string) error {
	t, err := newTalk(o)
	if err != nil {
		return err
	}
	switch {
	case t.endless():
		return errors.New("this source never ends, and would fill the disk: add a limit, such as --duration 10s")
	case files.IsVideo(path):
		return fmt.Errorf("%s is a video's name, and encode writes a packet capture: name it like out.pcap", path)
	}
	if err := files.CheckStdout(path, o.StatsPath); err != nil {
		return err
	}
	out, err := files.OpenBinary(ctx, path, t.inputs()...)
	if err != nil {
		return err
	}
	network := pcap.NewWriter(out, t.session, uint8(t.settings.TTL))
	last, err := transmit(ctx, t, destination{network: network, where: "in " + out.Name(), path: path, offline: true})
	if err := files.FirstFailure(err, network.Close(), out.Close()); err != nil {
		return err
	}
	console.Note("Wrote %s in %s", console.Count(last.Frames, "frame"), console.Count(last.Packets, "packet"))
	return nil
}
