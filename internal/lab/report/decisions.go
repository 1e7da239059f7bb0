package report

import (
	"cmp"
	"slices"

	"github.com/layercast/layercast/internal/lab"
)

// maxListedDecisions bounds a receiver's list on the page. decisions.csv has the rest.
const maxListedDecisions = 100

// decisionsView is what the page says of one receiver's controller.
type decisionsView struct {
	Reasons    []reasonView // the commonest first
	Listed     []decisionView
	Total      int
	Unrecorded int
}

type reasonView struct {
	Reason string
	Count  int
}

type decisionView struct {
	At, Budget, Reason string
	Held, Level        int
}

// viewDecisions lists the decisions that have a new reason or buy another level.
func viewDecisions(log *lab.ReceiverLog) decisionsView {
	view := decisionsView{Total: len(log.Decisions), Unrecorded: log.Unrecorded}
	counts := map[string]int{}
	var last lab.Decision
	for _, d := range log.Decisions {
		newReason := d.Reason != last.Reason && d.Reason != ""
		if !newReason && d.Level == last.Level {
			continue
		}
		last = d
		reason := cmp.Or(d.Reason, "no reason given")
		counts[reason]++
		if len(view.Listed) < maxListedDecisions {
			view.Listed = append(view.Listed, decisionView{number(d.At.Seconds(), 2), number(float64(d.Budget)/1e3, 0), reason, d.Held, d.Level})
		}
	}
	for reason, count := range counts {
		view.Reasons = append(view.Reasons, reasonView{reason, count})
	}
	slices.SortFunc(view.Reasons, func(a, b reasonView) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Reason, b.Reason)) })
	view.Reasons = view.Reasons[:min(len(view.Reasons), maxListedDecisions)]
	return view
}
