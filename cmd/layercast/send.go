package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/transport"
)

const interfaceHelp = "`NAME` of the network interface (default: follows the route)"

func newSendCommand() *cobra.Command {
	b := new(broadcast)
	var record recording
	cmd := &cobra.Command{
		Use:   "send [SOURCE]",
		Short: "Broadcast a camera, a screen or a video",
		Long:  "Broadcast a source until it ends, or until Ctrl-C.\n\n" + sourceHelp + " The default is the first camera.",
		Example: `  layercast send --name "Colloquium"
  layercast send --name "Colloquium" --second screen --record talk.pcap
  layercast send talk.mp4 --loop --rates 128k,256k,512k,1M
  layercast send pattern --iface lo`,
		Args: arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				b.sourceName = args[0]
			}
			if err := b.resolve(cmd); err != nil {
				return err
			}
			return send(cmd.Context(), b, &record)
		},
	}
	b.addFlags(cmd)
	b.publicity.addFlags(cmd)
	record.addFlags(cmd, "sent")
	addMetricsFlag(cmd, &b.metricsAddr)
	cmd.Flags().StringVar(&b.Interface, "iface", "", interfaceHelp)
	return cmd
}

func send(ctx context.Context, b *broadcast, record *recording) error {
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: b.session, Sender: true, Interface: b.Interface, TTL: b.TTL})
	if err != nil {
		return err
	}
	defer network.Close()
	b.publicity.iface = network.Interface()
	if record.path == "-" && b.statsPath == "-" {
		return errSharedStdout
	}
	if err := record.start(ctx, b.session, b.TTL, b.inputs()...); err != nil {
		return err
	}
	last, err := b.run(ctx, record.sent(network), "on "+network.Interface(), record.path)
	if err == nil {
		terminal.note("Sent %s in %s", count(last.Frames, "frame"), clock(last.Time))
	}
	return finish(err, record.close())
}
