package report

import (
	"embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/lab/scenario"
)

//go:embed page.html page.css
var files embed.FS

// colours is the size of the palette in page.css.
const colours = 10

type pageView struct {
	*results
	Paragraphs []string
	Gathered   bool
	From, To   time.Duration // what the summaries cover
	Summary    table
	Others     table    // the figures that Summary leaves out
	Headline   *chart   // of a sweep
	Sweep      []*chart // its other figures
	Trials     []trialView
}

// trialView shows the first run of a trial.
type trialView struct {
	Axis, Label  string
	Seed         string // empty if there is no other run
	ReceiverSets []setView
	Overview     []*chart
	Senders      []*chart // in place of the network, where that is unknown
	Links        []*chart
	Tree         *branch
}

type setView struct {
	Name, Settings, Trouble string
	Colour                  int
	Charts                  []*chart
	Decisions               decisionsView
}

func writePage(w io.Writer, r *results) error {
	page, err := template.New("page.html").Funcs(template.FuncMap{
		"colour": func(n int) string { return fmt.Sprint("c", n%colours) },
	}).ParseFS(files, "*")
	if err != nil {
		return err
	}
	main := r.mainColumns()
	others := slices.DeleteFunc(r.measured(columns), func(c column) bool { return slices.Contains(keysOf(main), c.key) })
	view := pageView{results: r, Summary: r.table(main), Others: r.table(others)}
	if about := r.Scenario.About; about != "" {
		view.Paragraphs = strings.Split(about, "\n\n")
	}
	for _, g := range r.groups {
		if g.Pinned == 0 {
			view.Trials = append(view.Trials, viewTrial(axisNames[r.Scenario.Vary], g))
		}
	}
	if len(r.groups) > 0 {
		from, to := r.groups[0].Window()
		view.From, view.To, view.Gathered = timeOf(from), timeOf(to), r.groups[0].Gathered
	}
	if len(r.groups) > 1 && !r.isLeague() && len(main) > 0 {
		view.chartSweep(main)
	}
	return page.Execute(w, view)
}

// chartSweep gives the large chart to the scenario's first figure, or else to PSNR.
func (v *pageView) chartSweep(main []column) {
	headline := 0
	if len(v.Scenario.Figures) == 0 {
		headline = max(slices.Index(keysOf(main), "psnr_db"), 0)
	}
	for i, c := range main {
		if i == headline {
			v.Headline = sweepChart(v.groups, c, 2*wideWidth, headlineHeight)
		} else {
			v.Sweep = append(v.Sweep, sweepChart(v.groups, c, thirdWidth, thirdHeight))
		}
	}
}

func viewTrial(axis string, g *group) trialView {
	r := g.Record
	t := trialView{Axis: axis, Label: r.Label, Overview: []*chart{overview(r, level), overview(r, psnr)}}
	if t.Overview[1].empty() {
		t.Overview[1] = overview(r, rate)
	}
	if len(g.runs) > 1 {
		t.Seed = fmt.Sprint(r.Seed)
	}
	for i := range r.ReceiverSets {
		set := &r.ReceiverSets[i]
		view := setView{
			Name: setName(set), Trouble: g.trouble(i), Colour: i, Charts: setCharts(r, i), Decisions: viewDecisions(r.Receivers[i][0]),
		}
		if !r.Gathered {
			view.Settings = settings(r.Trial, set)
		}
		t.ReceiverSets = append(t.ReceiverSets, view)
	}
	if r.Gathered {
		t.Senders = senderCharts(r)
	} else {
		t.Links, t.Tree = sharedLinks(r), new(tree(r.Trial, scenario.Root))
	}
	return t
}
