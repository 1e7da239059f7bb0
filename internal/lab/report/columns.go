package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/layercast/layercast/internal/lab"
)

// column is one figure of a summary, as every kind of output names it.
type column struct {
	key           string // in CSV
	Heading, Unit string
	decimals      int
	brief         bool // also in the terminal
	value         func(*lab.Summary) float64
}

var columns = []column{
	{"level", "Level", "mean", 2, true, func(s *lab.Summary) float64 { return s.Level }},
	{"psnr_db", "PSNR", "dB", 1, true, func(s *lab.Summary) float64 { return s.PSNR }},
	{"rate_kbps", "Rate", "kb/s", 0, true, func(s *lab.Summary) float64 { return s.Rate / 1e3 }},
	{"parity_kbps", "Parity", "kb/s", 0, false, func(s *lab.Summary) float64 { return s.ParityRate / 1e3 }},
	{"loss_pct", "Loss", "%", 1, true, func(s *lab.Summary) float64 { return 100 * s.Loss }},
	{"repaired_pct", "Repaired", "% of lost", 1, false, func(s *lab.Summary) float64 { return 100 * s.Repaired }},
	{"queue_drop_pct", "Queue drops", "%", 2, true, func(s *lab.Summary) float64 { return 100 * s.Dropped }},
	{"delay_ms", "Delay", "ms", 0, true, func(s *lab.Summary) float64 { return s.DelayMS }},
	{"first_picture_s", "First picture", "s", 2, false, func(s *lab.Summary) float64 { return s.FirstPicture }},
	{"settle_s", "Settled", "s", 1, true, func(s *lab.Summary) float64 { return s.Settle }},
	{"changes_per_min", "Level changes", "/min", 1, true, func(s *lab.Summary) float64 { return s.Changes }},
	{"joins_per_min", "Joins", "/min", 0, false, func(s *lab.Summary) float64 { return s.Joins }},
	{"control_kbps", "Control", "kb/s", 2, false, func(s *lab.Summary) float64 { return s.ControlRate / 1e3 }},
}

// number formats a figure, or returns nothing if it was not measured.
func number(value float64, decimals int) string {
	if !finite(value) {
		return ""
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

func finite(value float64) bool { return !math.IsNaN(value) && !math.IsInf(value, 0) }

func (c column) text(s *lab.Summary) string { return cmp.Or(number(c.value(s), c.decimals), "–") }

func setName(s *lab.Summary) string {
	if s.Count > 1 {
		return fmt.Sprintf("%s ×%d", s.Name, s.Count)
	}
	return s.Name
}

// Table writes the main figures for a terminal.
func Table(w io.Writer, result *lab.Result) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	row := func(name string, cell func(column) string) {
		fmt.Fprint(table, name, "\t")
		for _, c := range columns {
			if c.brief {
				fmt.Fprint(table, cell(c), "\t")
			}
		}
		fmt.Fprintln(table)
	}
	row("", func(c column) string { return c.Heading })
	row("", func(c column) string { return c.Unit })
	var notes strings.Builder
	for _, r := range result.Trials {
		prefix := ""
		if r.Label != "" {
			prefix = r.Label + ": "
		}
		for _, s := range r.Summaries() {
			row(prefix+setName(&s), func(c column) string { return c.text(&s) })
			if s.Trouble != "" {
				fmt.Fprintf(&notes, "%s%s said: %s\n", prefix, s.Name, s.Trouble)
			}
		}
		for _, t := range r.Traffic {
			fmt.Fprintf(&notes, "%s%s delivered %s kb/s\n", prefix, t.Name, cmp.Or(number(r.Throughput(t)/1e3, 0), "0"))
		}
	}
	if err := table.Flush(); err != nil {
		return err
	}
	_, err := io.WriteString(w, notes.String())
	return err
}
