package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/app/doctor"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/transport"
)

func newDoctorCommand() *cobra.Command {
	o := doctor.Options{Duration: units.Duration(3 * time.Second)}
	cmd := &cobra.Command{
		Use:   "doctor [SESSION]",
		Short: "Check this machine's network, cameras and FFmpeg",
		Long: "Check what could keep this machine from sending or watching, and say how to cure it.\n" +
			"Nothing is changed. The exit status is 1 if a fault is found.\n\n" +
			"SESSION is ADDR:PORT or SOURCE@ADDR:PORT. The default is " + transport.DefaultSession + ".",
		Example: `  layercast doctor
  sudo layercast doctor --iface eth0 --duration 130s`,
		Args: command.Arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Session = firstOr(args, transport.DefaultSession)
			return doctor.Run(cmd.Context(), cmd.OutOrStdout(), o)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(&o.Duration, "duration", "listen for a querier for at most `TIME`")
	addInterfaceFlag(f, &o.Interface)
	return cmd
}
