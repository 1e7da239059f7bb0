package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/doctor"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/transport"
)

func newDoctorCommand() *cobra.Command {
	var iface string
	duration := units.Duration(3 * time.Second)
	cmd := &cobra.Command{
		Use:   "doctor [SESSION]",
		Short: "Check this machine's network, cameras and FFmpeg",
		Long: "Check what could keep this machine from sending or watching, and say how to cure it.\n" +
			"Nothing is changed. The exit status is 1 if a fault is found.\n\n" +
			"SESSION is ADDR:PORT or SOURCE@ADDR:PORT. The default is " + transport.DefaultSession + ".",
		Example: `  layercast doctor
  sudo layercast doctor --iface eth0 --duration 130s`,
		Args: arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			session, err := transport.ParseSession(append(args, transport.DefaultSession)[0])
			if err != nil {
				return err
			}
			ctx, report := cmd.Context(), &diagnosis{out: cmd.OutOrStdout()}
			chosen, findings := doctor.Network(session, iface)
			report.add(findings...)
			if chosen != "" {
				terminal.status("Listening for a querier")
				querier := doctor.Querier(ctx, session, chosen, time.Duration(duration))
				terminal.status("")
				report.add(querier)
			}
			report.add(doctor.Cameras()...)
			ffmpeg := doctor.FFmpeg(ctx)
			if ctx.Err() != nil {
				return ctx.Err()
			}
			if report.add(ffmpeg); report.worst == doctor.Fault {
				return errors.New("no broadcast can get through: cure the fault above, and run this again")
			}
			return nil
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(&duration, "duration", "listen for a querier for at most `TIME`")
	f.StringVar(&iface, "iface", "", interfaceHelp)
	return cmd
}

// diagnosis prints findings as they are made.
type diagnosis struct {
	out   io.Writer
	worst doctor.Verdict
}

func (d *diagnosis) add(findings ...doctor.Finding) {
	line := func(verdict, topic, text string) {
		fmt.Fprintf(d.out, "%-8s %-10s %s\n", verdict, topic, printable(text))
	}
	for _, f := range findings {
		d.worst = max(d.worst, f.Verdict)
		line(f.Verdict.String(), f.Topic, f.Text)
		for _, detail := range f.Details {
			line("", "", "  "+detail)
		}
		if f.Cure != "" {
			line("", "", "-> "+f.Cure)
		}
	}
}
