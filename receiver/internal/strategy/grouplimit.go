package strategy

import "github.com/layercast/layercast/internal/proto/wire"

const (
	// maxGroups bounds the groups held at once. Many switches allow a port 64, and
	// go on counting a group for a while after it has been left.
	maxGroups = 32
	// maxPlannedGroups leaves room for the probes. While they are not held, the room
	// serves the peaks of pseudo-ARQ.
	maxPlannedGroups = maxGroups - wire.ProbeGroups
	// soundParityGroups is what sound may hold beside a picture.
	soundParityGroups = 4
)

// shareGroups returns how many groups each wanted track may plan on. Each has room
// for its top level. What is left is for parity: sound's first, and then the
// pictures' in proportion to their weights.
func shareGroups(d *wire.Description, wanted [wire.MaxTracks]bool, weights [wire.MaxTracks]int) (groups [wire.MaxTracks]int) {
	spare, totalWeight := maxPlannedGroups, 0
	for i := range d.Tracks {
		if !wanted[i] {
			continue
		}
		top := d.Tracks[i].Level(d.Tracks[i].Levels())
		groups[i] = top.End - top.First
		spare -= groups[i]
		if d.Tracks[i].Simulcast {
			spare-- // two levels overlap at a change
		}
		totalWeight += weights[i]
	}
	for i := range d.Tracks {
		if wanted[i] && d.Tracks[i].Media == wire.Audio {
			parity := min(soundParityGroups, spare)
			if totalWeight == 0 {
				parity = spare
			}
			groups[i] += parity
			spare -= parity
		}
	}
	for i := range d.Tracks {
		if wanted[i] && weights[i] > 0 {
			parity := spare * weights[i] / totalWeight
			groups[i] += parity
			spare -= parity
			totalWeight -= weights[i]
		}
	}
	return groups
}

// addParity adds the parity groups that are held steadily, and then those on demand,
// as far as there is room for them and for one more, which is the leave test's.
func addParity(groups *wire.GroupSet, d *wire.Description, options *protection, arq *pseudoARQ) {
	add := func(layer, g int) {
		if groups.Len() < maxGroups-1 {
			groups.Add(d.ParityGroup(layer, g))
		}
	}
	for layer, option := range options {
		if option == nil {
			continue
		}
		for _, g := range option.Groups[:option.Steady] {
			add(layer, g.Number)
		}
	}
	for layer, option := range options {
		for g := range d.Layout.Groups {
			if option != nil && arq.holds(layer, g) {
				add(layer, g)
			}
		}
	}
}
