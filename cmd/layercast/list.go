package main

import (
	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/app/discovery"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/proto/sap"
)

func newListCommand() *cobra.Command {
	o := discovery.ListOptions{Duration: units.Duration(sap.Round)}
	cmd := &cobra.Command{
		Use:   "list",
		Short: "Show the talks on the network",
		Long:  "Listen for a few seconds, and show the talks that are announced.\nGive a name or a session to recv to watch one.",
		Args:  command.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return discovery.List(cmd.Context(), cmd.OutOrStdout(), o)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(&o.Duration, "duration", "listen for `TIME`; a lossy link may need longer")
	f.BoolVar(&o.JSON, "json", false, "write JSON Lines")
	addInterfaceFlag(f, &o.Interface)
	return cmd
}
