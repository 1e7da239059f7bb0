// Package membership joins and leaves a session's groups, for receivers and
// relays. A port that cannot be joined stops only itself.
package membership

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// retryInterval is how often a port that failed is tried again.
const retryInterval = 3 * time.Second

// Ports is a set of a session's ports, by group.
type Ports struct {
	RTP, RTCP wire.GroupSet
}

// Table holds the ports that are wanted, as far as the host allows.
type Table struct {
	// Joins and Leaves count changes of RTP ports.
	Joins, Leaves uint64

	network transport.Network
	kinds   [2]portKind // RTP, then RTCP
	wanted  Ports
	retryAt time.Duration
}

type portKind struct {
	address func(group int) transport.Group
	joined  wire.GroupSet
	failed  wire.GroupSet
	errors  map[int]error // of those that failed
}

const (
	rtp = iota
	rtcp
)

// NewTable returns a table that holds nothing.
func NewTable(network transport.Network, session transport.Session) *Table {
	return &Table{network: network, kinds: [2]portKind{
		rtp:  {address: session.RTP, errors: map[int]error{}},
		rtcp: {address: session.RTCP, errors: map[int]error{}},
	}}
}

// Update leaves the ports that are no longer wanted, from the top, and then joins
// the new ones, so that an exchange never holds both.
func (t *Table) Update(wanted Ports, now time.Duration) {
	retry := now >= t.retryAt && t.Failed() != Ports{}
	if wanted == t.wanted && !retry {
		return
	}
	t.wanted = wanted
	sets := [...]*wire.GroupSet{rtp: &t.wanted.RTP, rtcp: &t.wanted.RTCP}
	for n := wire.MaxGroups - 1; n >= 0; n-- {
		for kind, set := range sets {
			if t.kinds[kind].joined.Has(n) && !set.Has(n) {
				t.leave(kind, n)
			}
		}
	}
	for n := range wire.MaxGroups {
		for kind, set := range sets {
			due := set.Has(n) && !t.kinds[kind].joined.Has(n)
			if t.kinds[kind].failed.Has(n) {
				due = retry // wanted or not, since nobody plans for a port that has failed
			}
			if due && t.join(kind, n, now) && !set.Has(n) {
				t.leave(kind, n)
			}
		}
	}
}

func (t *Table) join(kind, n int, now time.Duration) (ok bool) {
	k := &t.kinds[kind]
	if err := t.network.Join(k.address(n)); err != nil {
		k.failed.Add(n)
		k.errors[n], t.retryAt = err, now+retryInterval
		return false
	}
	k.failed.Remove(n)
	delete(k.errors, n)
	k.joined.Add(n)
	if kind == rtp {
		t.Joins++
	}
	return true
}

func (t *Table) leave(kind, n int) {
	k := &t.kinds[kind]
	_ = t.network.Leave(k.address(n)) // the port is given up all the same
	k.joined.Remove(n)
	if kind == rtp {
		t.Leaves++
	}
}

// Joined returns the ports that are held.
func (t *Table) Joined() Ports { return Ports{t.kinds[rtp].joined, t.kinds[rtcp].joined} }

// Failed returns the ports whose last join failed.
func (t *Table) Failed() Ports { return Ports{t.kinds[rtp].failed, t.kinds[rtcp].failed} }

// Failure returns the lowest group that has a failed port and why, or a nil error.
func (t *Table) Failure() (group int, err error) {
	for kind := range t.kinds {
		for n := range t.kinds[kind].failed.All() {
			if err == nil || n < group {
				group, err = n, t.kinds[kind].errors[n]
			}
		}
	}
	return group, err
}
