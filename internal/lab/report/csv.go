package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/lab"
)

// csvFile is a CSV file. Its first column is the swept value, empty without a sweep.
type csvFile struct{ *csv.Writer }

// row leaves any error to end.
func (s csvFile) row(cells ...string) { _ = s.Write(cells) }

func (s csvFile) end() error {
	s.Flush()
	return s.Error()
}

func writeSummary(w io.Writer, result *lab.Result) error {
	out, heading := csvFile{csv.NewWriter(w)}, []string{"trial", "receiver", "count"}
	for _, c := range columns {
		heading = append(heading, c.key)
	}
	out.row(append(heading, "trouble")...)
	for _, r := range result.Trials {
		for _, s := range r.Summaries() {
			cells := []string{r.Label, s.Name, fmt.Sprint(s.Count)}
			for _, c := range columns {
				cells = append(cells, number(c.value(&s), c.decimals+1))
			}
			out.row(append(cells, s.Trouble)...)
		}
	}
	return out.end()
}

func writeReceivers(w io.Writer, result *lab.Result) error {
	out := csvFile{csv.NewWriter(w)}
	out.row("trial", "receiver", "member", "time_s", "level", "rate_kbps", "parity_kbps", "loss_pct", "queue_ms", "delay_ms", "psnr_db", "lost", "repaired")
	for _, r := range result.Trials {
		for a, logs := range r.Receivers {
			for m, v := range logs {
				for _, s := range v.Samples {
					out.row(r.Label, r.ReceiverSets[a].Name, fmt.Sprint(m+1), number(s.At.Seconds(), 2), fmt.Sprint(s.Level),
						number(float64(s.Rate)/1e3, 1), number(float64(s.ParityRate)/1e3, 1), number(100*s.Loss, 2), number(s.QueueMS, 1),
						number(s.Shown.DelayMS(), 1), number(s.Shown.PSNR(), 2), fmt.Sprint(s.Lost), fmt.Sprint(s.Repaired))
				}
			}
		}
	}
	return out.end()
}

func writeDecisions(w io.Writer, result *lab.Result) error {
	out := csvFile{csv.NewWriter(w)}
	out.row("trial", "receiver", "member", "time_s", "held_level", "level", "budget_kbps", "reason")
	for _, r := range result.Trials {
		for a, logs := range r.Receivers {
			for m, log := range logs {
				for _, d := range log.Decisions {
					out.row(r.Label, r.ReceiverSets[a].Name, fmt.Sprint(m+1), number(d.At.Seconds(), 3),
						fmt.Sprint(d.Held), fmt.Sprint(d.Level), number(float64(d.Budget)/1e3, 1), inert(d.Reason))
				}
			}
		}
	}
	return out.end()
}

// inert keeps a spreadsheet from taking text for a formula.
func inert(text string) string {
	if strings.IndexAny(text, "=+-@\t\r") == 0 {
		return "'" + text
	}
	return text
}

func writeLinks(w io.Writer, result *lab.Result) error {
	out := csvFile{csv.NewWriter(w)}
	out.row("trial", "kind", "name", "time_s", "limit_kbps", "rate_kbps", "sent", "dropped", "lost")
	for _, r := range result.Trials {
		for _, l := range r.Links {
			node := &r.Nodes[l.Node]
			for tick := 1; tick < len(l.Counters); tick++ {
				rate, _ := l.Between(tick-1, tick)
				c := l.Counters[tick]
				out.row(r.Label, "link", node.Name, number(timeOf(tick).Seconds(), 2), number(node.Offered(timeOf(tick-1), timeOf(tick))/1e3, 1),
					number(rate/1e3, 1), fmt.Sprint(c.Sent), fmt.Sprint(c.Dropped), fmt.Sprint(c.Lost))
			}
		}
		for _, t := range r.Traffic {
			for tick := 1; tick < len(t.Delivered); tick++ {
				out.row(r.Label, "cross", t.Name, number(timeOf(tick).Seconds(), 2), "", number(t.Between(tick-1, tick)/1e3, 1), "", "", "")
			}
		}
	}
	return out.end()
}

func timeOf(tick int) time.Duration { return time.Duration(tick) * lab.Tick }
