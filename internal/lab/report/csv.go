package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/lab"
)

// csvFile is a file of results. Each row has the trial first, and the seed and
// the swept value after its own cells.
type csvFile struct {
	writer  *csv.Writer
	results *results
}

// heading takes the names of a row's own cells, and then of those that follow the swept value.
func (f csvFile) heading(own []string, later ...string) {
	f.write(slices.Concat([]string{"trial"}, own, []string{"seed", "value"}, later))
}

func (f csvFile) row(r *lab.Record, own []string, later ...string) {
	seed, value := fmt.Sprint(r.Seed), ""
	if r.Gathered {
		seed = ""
	}
	if r.Label != "" && !f.results.isLeague() {
		const digits = 10 // which drops the error of a percentage's arithmetic
		value = strconv.FormatFloat(r.Value, 'g', digits, 64)
	}
	f.write(slices.Concat([]string{r.Label}, own, []string{seed, value}, later))
}

// write leaves any error for the flush to find.
func (f csvFile) write(cells []string) { _ = f.writer.Write(cells) }

// asCSV returns a function that writes a whole file.
func asCSV(fill func(csvFile)) func(io.Writer, *results) error {
	return func(w io.Writer, r *results) error {
		f := csvFile{csv.NewWriter(w), r}
		fill(f)
		f.writer.Flush()
		return f.writer.Error()
	}
}

// eachReceiver calls visit with the cells that name each receiver of each run.
func (f csvFile) eachReceiver(visit func(r *lab.Record, log *lab.ReceiverLog, set, member string)) {
	for _, r := range f.results.Trials {
		for set, logs := range r.Receivers {
			for m, log := range logs {
				visit(r, log, inert(r.ReceiverSets[set].Name), fmt.Sprint(m+1))
			}
		}
	}
}

func keysOf(columns []column) (keys []string) {
	for _, c := range columns {
		keys = append(keys, c.key)
	}
	return keys
}

func cellsOf(columns []column, s *lab.Summary) (cells []string) {
	for _, c := range columns {
		cells = append(cells, number(c.value(s), c.decimals+1))
	}
	return cells
}

func fillSummary(f csvFile) {
	f.heading(slices.Concat([]string{"receiver", "count"}, keysOf(firstColumns), []string{"trouble"}), keysOf(laterColumns)...)
	for _, g := range f.results.groups {
		for run, r := range g.runs {
			for _, s := range g.summaries[run] {
				own := slices.Concat([]string{inert(s.Name), fmt.Sprint(s.Count)}, cellsOf(firstColumns, &s), []string{inert(s.Trouble)})
				f.row(r, own, cellsOf(laterColumns, &s)...)
			}
		}
	}
}

func fillMeans(f csvFile) {
	f.heading([]string{"receiver", "figure", "mean", "ci95", "runs"})
	for _, g := range f.results.groups {
		for i, set := range g.ReceiverSets {
			for _, c := range columns {
				if e := g.estimate(i, c); e.runs > 0 {
					f.row(g.Record, []string{inert(set.Name), c.key, number(e.mean, c.decimals+1), number(e.margin, c.decimals+1), fmt.Sprint(e.runs)})
				}
			}
		}
	}
}

func fillReceivers(f csvFile) {
	f.heading([]string{
		"receiver", "member", "time_s", "level", "rate_kbps", "parity_kbps", "loss_pct", "queue_ms", "delay_ms", "psnr_db", "lost", "repaired",
	}, "received", "transit_ms")
	f.eachReceiver(func(r *lab.Record, log *lab.ReceiverLog, set, member string) {
		for _, s := range log.Samples {
			f.row(r, []string{
				set, member, number(s.At.Seconds(), 2), fmt.Sprint(s.Level), kbps(s.Rate), kbps(s.ParityRate),
				number(100*s.Loss, 2), number(s.QueueMS, 1), number(s.Shown.DelayMS(), 1), number(s.Shown.PSNR(), 2),
				fmt.Sprint(s.Lost), fmt.Sprint(s.Repaired),
			}, fmt.Sprint(s.Received), number(s.Transit.MS(), 1))
		}
	})
}

func fillDecisions(f csvFile) {
	f.heading([]string{"receiver", "member", "time_s", "held_level", "level", "budget_kbps", "reason"})
	f.eachReceiver(func(r *lab.Record, log *lab.ReceiverLog, set, member string) {
		for _, d := range log.Decisions {
			f.row(r, []string{set, member, number(d.At.Seconds(), 3), fmt.Sprint(d.Held), fmt.Sprint(d.Level), kbps(d.Budget), inert(d.Reason)})
		}
	})
}

func fillSenders(f csvFile) {
	f.heading([]string{"sender", "time_s", "rate_kbps", "parity_kbps", "viewers", "dropped"})
	for _, r := range f.results.Trials {
		for b, log := range r.Senders {
			for _, s := range log.Samples {
				f.row(r, []string{
					inert(r.Broadcasts[b].Name), number(s.At.Seconds(), 2), kbps(s.Rate), kbps(s.ParityRate), fmt.Sprint(s.Viewers), fmt.Sprint(s.Dropped),
				})
			}
		}
	}
}

func fillLinks(f csvFile) {
	f.heading([]string{"kind", "name", "time_s", "limit_kbps", "rate_kbps", "sent", "dropped", "lost"}, "marked")
	for _, r := range f.results.Trials {
		for _, l := range r.Links {
			node := &r.Nodes[l.Node]
			for tick := 1; tick < len(l.Counters); tick++ {
				rate, _ := l.Between(tick-1, tick)
				limit, c := node.Offered(timeOf(tick-1), timeOf(tick)), l.Counters[tick]
				f.row(r, []string{
					"link", node.Name, number(timeOf(tick).Seconds(), 2), kbps(limit), kbps(rate),
					fmt.Sprint(c.Sent), fmt.Sprint(c.Dropped), fmt.Sprint(c.Lost),
				}, fmt.Sprint(c.Marked))
			}
		}
		for _, t := range r.Traffic {
			for tick := 1; tick < len(t.Delivered); tick++ {
				f.row(r, []string{"cross", t.Name, number(timeOf(tick).Seconds(), 2), "", kbps(t.Between(tick-1, tick)), "", "", ""}, "")
			}
		}
	}
}

func kbps[N int | float64](rate N) string { return number(float64(rate)/1e3, 1) }

// inert keeps a spreadsheet from taking text for a formula.
func inert(text string) string {
	if strings.IndexAny(text, "=+-@\t\r") == 0 {
		return "'" + text
	}
	return text
}

func timeOf(tick int) time.Duration { return time.Duration(tick) * lab.Tick }
