package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/scenario"
)

// results is a Result with each of its runs summed up.
type results struct {
	*lab.Result
	groups []*group // one for each swept value
}

// group is the runs of one trial, which differ only in their seeds.
type group struct {
	*lab.Record // the first
	runs        []*lab.Record
	summaries   [][]lab.Summary // by run, then receiver set
}

func summarise(result *lab.Result) *results {
	all := &results{Result: result}
	for _, runs := range result.Runs() {
		g := &group{Record: runs[0], runs: runs}
		for _, run := range runs {
			g.summaries = append(g.summaries, run.Summaries())
		}
		all.groups = append(all.groups, g)
	}
	return all
}

func (g *group) estimate(set int, c column) estimate {
	values := make([]float64, len(g.runs))
	for i := range values {
		values[i] = c.value(&g.summaries[i][set])
	}
	return estimateOf(values)
}

// throughput returns that of a flow, in kb/s.
func (g *group) throughput(flow int) estimate {
	values := make([]float64, len(g.runs))
	for i, run := range g.runs {
		values[i] = run.Throughput(run.Traffic[flow]) / 1e3
	}
	return estimateOf(values)
}

// trouble returns the first that a receiver set reported, and in how many runs it did so.
func (g *group) trouble(set int) string {
	first, count := "", 0
	for _, summaries := range g.summaries {
		if trouble := summaries[set].Trouble; trouble != "" {
			first = cmp.Or(first, trouble)
			count++
		}
	}
	if first == "" || len(g.runs) == 1 {
		return first
	}
	return fmt.Sprintf("%s (trouble in %d of %d runs)", first, count, len(g.runs))
}

func (r *results) isLeague() bool { return r.Scenario.Vary == scenario.League }

// measured returns those of some columns that have a figure anywhere.
func (r *results) measured(some []column) []column {
	return slices.DeleteFunc(slices.Clone(some), func(c column) bool {
		for _, g := range r.groups {
			for set := range g.ReceiverSets {
				if g.estimate(set, c).runs > 0 {
					return false
				}
			}
		}
		return true
	})
}

// mainColumns returns the figures for the terminal and for a sweep's charts.
func (r *results) mainColumns() []column {
	keys := r.Scenario.Figures
	switch {
	case len(keys) > 0:
	case len(r.measured(columnsOf("psnr_db"))) > 0:
		keys = videoFigures
	default:
		keys = packetFigures
	}
	return r.measured(columnsOf(keys...))
}

// Runs says how many runs each figure comes from.
func (r *results) Runs() string {
	minRuns, maxRuns := len(r.Trials), 0
	for _, g := range r.groups {
		minRuns, maxRuns = min(minRuns, len(g.runs)), max(maxRuns, len(g.runs))
	}
	count := fmt.Sprint(maxRuns)
	switch {
	case len(r.groups) > 0 && r.groups[0].Gathered:
		return "A single run"
	case maxRuns <= 1:
		return fmt.Sprintf("A single run, with seed %d", r.Scenario.Seed)
	case minRuns < maxRuns:
		count = fmt.Sprintf("%d to %d", minRuns, maxRuns)
	}
	return fmt.Sprintf("Means of %s seeds from %d, with 95%% intervals", count, r.Scenario.Seed)
}
