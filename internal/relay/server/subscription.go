package server

import (
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/membership"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// explainAfter is how long an upstream network gets to start before its trouble is told.
const explainAfter = 3 * time.Second

// subscription holds upstream the groups of one session that any gateway wants.
type subscription struct {
	network transport.Network
	table   *membership.Table
	rejoin  membership.Rejoin

	usable  int                 // groups whose ports exist
	members [wire.MaxGroups]int // gateways in each group
	wanted  membership.Ports

	wantedSince time.Duration // when nothing was last wanted
	lastHeard   time.Duration
}

func newSubscription(session transport.Session, network transport.Network) subscription {
	return subscription{network: network, table: membership.NewTable(network, session), usable: wire.GroupsAt(session.Addr)}
}

// change replaces one gateway's groups.
func (s *subscription) change(before, after wire.GroupSet) {
	for n := range before.All() {
		s.members[n]--
	}
	for n := range after.All() {
		s.members[n]++
	}
	s.wanted = membership.Ports{}
	for n, members := range s.members[:s.usable] {
		if members == 0 {
			continue
		}
		s.wanted.RTP.Add(n)
		if n < wire.MaxLayers { // no other group can have RTCP
			s.wanted.RTCP.Add(n)
		}
	}
}

// heard records that a packet has come.
func (s *subscription) heard(at time.Duration) { s.lastHeard = at }

// update joins and leaves groups. What fails is tried again, while all else goes on.
func (s *subscription) update(wall time.Time, now time.Duration) {
	ports := s.wanted
	if ports == (membership.Ports{}) {
		s.wantedSince = now
	}
	// While a group is wanted there is a gateway, and so a call in every tick.
	if out, _ := s.rejoin.Step(wall, now, max(s.lastHeard, s.wantedSince)); out {
		ports = membership.Ports{}
	}
	s.table.Update(ports, now)
}

func (s *subscription) groups() int { return s.wanted.RTP.Len() }

// trouble says why a join has failed, or why the network thinks that nothing comes.
func (s *subscription) trouble(now time.Duration) string {
	if _, err := s.table.Failure(); err != nil {
		return err.Error()
	}
	if now-s.wantedSince <= explainAfter {
		return ""
	}
	return feedback.Trouble(s.network)
}
