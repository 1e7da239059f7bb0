package report

import (
	"cmp"
	"slices"
)

// leagueTable has a block for each receiver set, with a row for each controller
// and one for the best pinned level.
func (r *results) leagueTable(columns []column) table {
	t := table{Axis: "link", Rows: "controller", Columns: columns}
	if len(r.groups) == 0 {
		return t
	}
	for set := range r.groups[0].ReceiverSets {
		b := block{Label: setName(&r.groups[0].ReceiverSets[set])}
		for _, g := range r.groups {
			if g.Pinned == 0 {
				b.Rows = append(b.Rows, g.row(g.Label, set, columns))
			}
		}
		if g := r.bestPinned(set); g != nil {
			b.Rows = append(b.Rows, g.row("best pinned, "+g.Label, set, columns))
		}
		t.Blocks = append(t.Blocks, b)
	}
	return t
}

// bestPinned returns the runs of the pinned level that was of most use to a set.
// It is nil if none was played.
func (r *results) bestPinned(set int) *group {
	pinned := slices.DeleteFunc(slices.Clone(r.groups), func(g *group) bool { return g.Pinned == 0 })
	if len(pinned) == 0 {
		return nil
	}
	return slices.MaxFunc(pinned, func(a, b *group) int {
		return cmp.Compare(a.estimate(set, usableLevel).mean, b.estimate(set, usableLevel).mean)
	})
}
