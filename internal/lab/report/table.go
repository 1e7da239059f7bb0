package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/scenario"
)

// table is the summary, for the page or the terminal.
type table struct {
	Axis, Rows string // the headings of the blocks' labels, if they have any, and of the rows' names
	Columns    []column
	Blocks     []block
}

type block struct {
	Label string
	Rows  []row
	Flows []flowRow
}

type row struct {
	Name   string
	Colour int
	Cells  []cell
}

type flowRow struct {
	Name       string
	Colour     int
	Throughput cell // kb/s
}

type cell struct {
	Mean string
	// Spread is the interval, and how many runs measured the figure unless all did.
	Spread string
}

func newCell(e estimate, runs, decimals int) cell {
	var spread []string
	if e.runs > 1 {
		spread = append(spread, "±"+number(e.margin, decimals))
	}
	if e.runs > 0 && e.runs < runs {
		spread = append(spread, fmt.Sprintf("(%d of %d)", e.runs, runs))
	}
	return cell{cmp.Or(number(e.mean, decimals), "–"), strings.Join(spread, " ")}
}

func (c cell) String() string { return strings.TrimSpace(c.Mean + " " + c.Spread) }

var axisNames = map[string]string{
	"rate": "link rate", "max_rate": "rate cap", "loss": "loss", "delay": "one-way delay",
	"count": "number of receivers", "broadcasts": "number of broadcasts", scenario.League: "controller",
}

func (r *results) table(columns []column) table {
	if r.isLeague() {
		return r.leagueTable(columns)
	}
	t := table{Axis: axisNames[r.Scenario.Vary], Rows: "receiver", Columns: columns}
	for _, g := range r.groups {
		b := block{Label: g.Label}
		for set := range g.ReceiverSets {
			b.Rows = append(b.Rows, g.row(setName(&g.ReceiverSets[set]), set, columns))
		}
		for i, flow := range g.Traffic {
			b.Flows = append(b.Flows, flowRow{flow.Name, len(g.ReceiverSets) + i, newCell(g.throughput(i), len(g.runs), 0)})
		}
		t.Blocks = append(t.Blocks, b)
	}
	return t
}

func (g *group) row(name string, set int, columns []column) row {
	r := row{Name: name, Colour: set}
	for _, c := range columns {
		r.Cells = append(r.Cells, newCell(g.estimate(set, c), len(g.runs), c.decimals))
	}
	return r
}

func setName(set *scenario.ReceiverSet) string {
	if count := len(set.Members); count > 1 {
		return fmt.Sprintf("%s ×%d", set.Name, count)
	}
	return set.Name
}

// Table writes the main figures for a terminal.
func Table(w io.Writer, result *lab.Result) error {
	r := summarise(result)
	t := r.table(r.mainColumns())
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	var headings, units, notes strings.Builder
	for _, c := range t.Columns {
		headings.WriteString(c.Heading + "\t")
		units.WriteString(c.Unit + "\t")
	}
	fmt.Fprintf(out, "\t%s\n\t%s\n", &headings, &units)
	for _, b := range t.Blocks {
		for _, row := range b.Rows {
			fmt.Fprint(out, prefix(b.Label), row.Name, "\t")
			for _, c := range row.Cells {
				fmt.Fprint(out, c, "\t")
			}
			fmt.Fprintln(out)
		}
		for _, flow := range b.Flows {
			fmt.Fprintf(&notes, "%s%s delivered %s kb/s\n", prefix(b.Label), flow.Name, flow.Throughput)
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "%s%s%s.\n", r.troubles(), &notes, r.Runs())
	return err
}

// troubles returns a line for each receiver set that reported any. A league's
// pinned levels are meant to go too far, and are left out.
func (r *results) troubles() string {
	var lines strings.Builder
	for _, g := range r.groups {
		for i, set := range g.ReceiverSets {
			if trouble := g.trouble(i); trouble != "" && g.Pinned == 0 {
				fmt.Fprintf(&lines, "%s%s said: %s\n", prefix(g.Label), set.Name, trouble)
			}
		}
	}
	return lines.String()
}

func prefix(label string) string {
	if label == "" {
		return ""
	}
	return label + ": "
}
