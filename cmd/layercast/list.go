package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"os"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/proto/sap"
)

func newListCommand() *cobra.Command {
	var iface string
	var asJSON bool
	duration := units.Duration(sap.Round)
	cmd := &cobra.Command{
		Use:   "list",
		Short: "Show the talks on the network",
		Long:  "Listen for a few seconds, and show the talks that are announced.\nGive a name or a session to recv to watch one.",
		Args:  arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			directory, err := sap.Listen(iface)
			if err != nil {
				return err
			}
			defer directory.Close()
			terminal.status("Listening for talks")
			listening, stop := context.WithTimeout(cmd.Context(), time.Duration(duration))
			defer stop()
			<-listening.Done()
			terminal.status("")

			switch talks := directory.Talks(); {
			case len(talks) == 0:
				terminal.note("No talk is announced on %s: %s", directory.Interface(), unheardAdvice)
				return nil
			case asJSON:
				return writeTalksJSON(os.Stdout, talks)
			default:
				return writeTalks(os.Stdout, talks)
			}
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.Var(&duration, "duration", "listen for `TIME`; a lossy link may need longer")
	f.BoolVar(&asJSON, "json", false, "write JSON Lines")
	f.StringVar(&iface, "iface", "", interfaceHelp)
	return cmd
}

// writeTalks puts the name last, where its width cannot upset the columns.
func writeTalks(out io.Writer, talks []sap.Talk) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SESSION\tFROM\tACCESS\tNAME")
	for _, talk := range talks {
		access := "open"
		if talk.Private {
			access = "private"
		}
		fmt.Fprintf(table, "%v\t%v\t%s\t%s\n", talk.Session, talk.From, access, printable(talk.Name))
	}
	return table.Flush()
}

func writeTalksJSON(out io.Writer, talks []sap.Talk) error {
	type line struct {
		Name    string     `json:"name"`
		Session string     `json:"session"`
		From    netip.Addr `json:"from"`
		Private bool       `json:"private"`
	}
	for _, talk := range talks {
		if err := json.NewEncoder(out).Encode(line{talk.Name, talk.Session.String(), talk.From, talk.Private}); err != nil {
			return err
		}
	}
	return nil
}
