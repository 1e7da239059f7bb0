package wire

import (
	"fmt"
	"iter"
	"math"
	"math/bits"
	"net/netip"
)

// A session's groups are numbered from 0: the layers, then each layer's parity
// groups, then the probe groups. Group n has the RTP port 2n above the session's.

// MaxGroups is how many groups a session can have.
const MaxGroups = MaxLayers*(1+MaxParityGroups) + ProbeGroups

// GroupsAt returns how many groups have room for their ports above a session's.
func GroupsAt(session netip.AddrPort) int {
	return min(MaxGroups, (math.MaxUint16+1-int(session.Port()))/2)
}

// Groups returns the number of multicast groups in use.
func (d *Description) Groups() int { return d.FirstProbe() + ProbeGroups }

// FirstProbe returns the number of the first probe group.
func (d *Description) FirstProbe() int { return d.Layers() * (1 + len(d.Layout.Groups)) }

// ParityGroup returns the session's number for parity group g of a layer.
func (d *Description) ParityGroup(layer, g int) int {
	return d.Layers() + layer*len(d.Layout.Groups) + g
}

// LayerOf returns the layer that group n, not a probe, carries or protects.
func (d *Description) LayerOf(n int) (layer int, parity bool) {
	layers := d.Layers()
	if n < layers {
		return n, false
	}
	return (n - layers) / len(d.Layout.Groups), true
}

// SentParity returns how many of a layer's parity groups, from the first, carry packets.
func (l Layout) SentParity(layer Layer) int {
	if layer.Shed {
		return 0
	}
	return len(l.Groups) - layer.SilentParity
}

// Silent returns the groups that carry no RTP packets at present.
func (d *Description) Silent() (groups GroupSet) {
	for n := range d.Layers() {
		layer, _ := d.Layer(n)
		if layer.Shed {
			groups.Add(n)
		}
		for g := d.Layout.SentParity(*layer); g < len(d.Layout.Groups); g++ {
			groups.Add(d.ParityGroup(n, g))
		}
	}
	return groups
}

// Described returns the groups whose RTCP ports carry the description: enough
// that a receiver of any level of the main track, of a screen, or of sound alone,
// holds one.
func (d *Description) Described() (groups GroupSet) {
	for i := range d.Tracks {
		t := &d.Tracks[i]
		if i > 0 && t.Media != Audio && !t.Screen {
			continue
		}
		for level := 1; level <= t.Levels(); level++ {
			groups.Add(d.First(i) + t.Level(level).First)
		}
	}
	return groups
}

// Fits says why a session at this address has no room for the groups, or
// returns nil.
func (d *Description) Fits(session netip.AddrPort) error {
	groups := d.Groups()
	if groups > GroupsAt(session) {
		return fmt.Errorf("%d groups need %d ports from %d up: choose a lower port", groups, 2*groups, session.Port())
	}
	first, last := session.Addr(), session.Addr()
	for range groups - 1 {
		last = last.Next()
	}
	if scope := netip.PrefixFrom(first, 16); !scope.Contains(last) {
		return fmt.Errorf("%d groups from %s run past the end of %s: choose a lower address", groups, first, scope.Masked())
	}
	return nil
}

// GroupSet is a set of a session's groups, by number. Group n is bit n%8 of
// byte n/8.
type GroupSet [(MaxGroups + 7) / 8]byte

// Has reports whether group n is in the set.
func (s *GroupSet) Has(n int) bool { return s[n/8]&(1<<(n%8)) != 0 }

// Add puts group n into the set.
func (s *GroupSet) Add(n int) { s[n/8] |= 1 << (n % 8) }

// Remove takes group n out of the set.
func (s *GroupSet) Remove(n int) { s[n/8] &^= 1 << (n % 8) }

// Len returns the number of groups in the set.
func (s *GroupSet) Len() (groups int) {
	for _, b := range s {
		groups += bits.OnesCount8(b)
	}
	return groups
}

// Intersect returns the groups that are in both sets.
func (s *GroupSet) Intersect(other *GroupSet) (both GroupSet) {
	for i := range s {
		both[i] = s[i] & other[i]
	}
	return both
}

// Union returns the groups that are in either set.
func (s *GroupSet) Union(other *GroupSet) (either GroupSet) {
	for i := range s {
		either[i] = s[i] | other[i]
	}
	return either
}

// All yields the groups in rising order. The one yielded may be removed.
func (s *GroupSet) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := range s {
			for rest := s[i]; rest != 0; rest &= rest - 1 {
				if !yield(8*i + bits.TrailingZeros8(rest)) {
					return
				}
			}
		}
	}
}
