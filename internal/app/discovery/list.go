package discovery

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"text/tabwriter"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/proto/sap"
)

// ListOptions are the flags of list.
type ListOptions struct {
	Interface string
	Duration  units.Duration // of listening
	JSON      bool
}

// List listens for announcements, and then writes the talks that it heard.
func List(ctx context.Context, out io.Writer, o ListOptions) error {
	directory, err := sap.Listen(o.Interface)
	if err != nil {
		return err
	}
	defer directory.Close()
	console.Status("Listening for talks")
	select {
	case <-time.After(time.Duration(o.Duration)):
	case <-ctx.Done(): // Ctrl-C shows what has been heard so far
	}
	console.Status("")

	talks := directory.Talks()
	switch {
	case len(talks) == 0:
		console.Note("No talk is announced on %s: %s", directory.Interface(), unheardAdvice)
		return nil
	case o.JSON:
		return writeTalksJSON(out, talks)
	}
	return writeTalks(out, talks)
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
		fmt.Fprintf(table, "%v\t%v\t%s\t%s\n", talk.Session, talk.From, access, console.Printable(talk.Name))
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
