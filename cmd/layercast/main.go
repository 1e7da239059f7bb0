// Layercast broadcasts live video in layers over IP multicast. Each viewer joins
// as many layers, and as much parity, as their link can carry.
//
// This package holds the flags and the help. Each command makes one call into
// internal/app, where its work is done.
package main

import (
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/lab/cli"
)

func main() { os.Exit(command.Main(newRootCommand())) }

func newRootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "layercast",
		Short: "Live video over IP multicast, in layers that fit each viewer's link",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("there is no command %q: did you mean %s?", args[0], near[0])
			}
			return fmt.Errorf("there is no command %q: layercast --help lists them", args[0])
		},
		RunE:                       func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
		Version:                    version(),
		SuggestionsMinimumDistance: 2,
	}
	root.AddCommand(
		newDemoCommand(),
		newSendCommand(),
		newRecvCommand(),
		newListCommand(),
		newRelayCommand(),
		newEncodeCommand(),
		newDecodeCommand(),
		newDoctorCommand(),
		cli.New("layercast lab", nil),
		newManualCommand(),
	)
	return root
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
