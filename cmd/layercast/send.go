package main

import (
	"github.com/spf13/cobra"

	"github.com/layercast/layercast/transport"
)

const interfaceHelp = "`NAME` of the network interface (default: follows the route)"

func newSendCommand() *cobra.Command {
	b := new(broadcast)
	cmd := &cobra.Command{
		Use:   "send [SOURCE]",
		Short: "Broadcast a camera or a video",
		Long:  "Broadcast a source until it ends, or until Ctrl-C.\n\n" + sourceHelp + "\nThe default is the first camera.",
		Example: `  layercast send --name "Colloquium"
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
			network, err := transport.OpenMulticast(transport.MulticastConfig{
				Session: b.session, Sender: true, Interface: b.Interface, TTL: b.TTL,
			})
			if err != nil {
				return err
			}
			defer network.Close()
			last, err := b.run(cmd.Context(), network, "on "+network.Interface(), "")
			if err == nil {
				terminal.note("Sent %s in %s", count(last.Frames, "frame"), clock(last.Time))
			}
			return err
		},
	}
	b.addFlags(cmd)
	cmd.Flags().StringVar(&b.Interface, "iface", "", interfaceHelp)
	return cmd
}
