package membership

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/layercast/layercast/transport"
)

var errBusy = errors.New("busy")

type host struct {
	transport.Network
	busy  uint16
	held  map[uint16]bool
	tries int // of the busy port
}

func (h *host) Join(g transport.Group) error {
	if g.Addr.Port() == h.busy {
		h.tries++
		return errBusy
	}
	h.held[g.Addr.Port()] = true
	return nil
}

func (h *host) Leave(g transport.Group) error {
	delete(h.held, g.Addr.Port())
	return nil
}

func TestBusyPortStopsOnlyItself(t *testing.T) {
	h := &host{busy: 5006, held: map[uint16]bool{}}
	table := NewTable(h, transport.Session{Addr: netip.MustParseAddrPort("239.255.42.1:5004")})
	var wanted Ports
	for n := range 3 {
		wanted.RTP.Add(n)
	}
	wanted.RTCP.Add(0)
	table.Update(wanted, 0)
	if group, err := table.Failure(); len(h.held) != 3 || group != 1 || !errors.Is(err, errBusy) {
		t.Fatalf("holding %v, and group %d failed with %v", h.held, group, err)
	}

	wanted.RTP.Remove(1)
	for now := time.Duration(0); now <= retryInterval; now += time.Second {
		table.Update(wanted, now)
	}
	if h.tries != 2 {
		t.Errorf("the busy port was tried %d times, want 2", h.tries)
	}
	h.busy = 0
	table.Update(wanted, 2*retryInterval)
	if _, err := table.Failure(); err != nil || table.Joined() != wanted || len(h.held) != 3 {
		t.Errorf("once the port was free: holding %v, %v", h.held, err)
	}
	if table.Update(Ports{}, 3*retryInterval); len(h.held) != 0 || table.Joins != table.Leaves {
		t.Errorf("holding %v after %d joins and %d leaves", h.held, table.Joins, table.Leaves)
	}
}

func TestProgramsOnAHostRejoinTogether(t *testing.T) {
	var early, late Rejoin
	const lead = 700 * time.Millisecond
	together := time.Duration(0)
	for now := time.Duration(0); now < 9*time.Second; now += time.Millisecond {
		wall := time.Unix(1000, 0).Add(now)
		a, _ := early.Step(wall, now+lead, lead)
		b, _ := late.Step(wall, now, 0)
		if a != b || a && now < Silence {
			t.Fatalf("at %v, out is %v and %v", now, a, b)
		}
		if a {
			together += time.Millisecond
		}
	}
	if together != 4*rejoinGap {
		t.Errorf("out for %v, want %v", together, 4*rejoinGap)
	}
}
