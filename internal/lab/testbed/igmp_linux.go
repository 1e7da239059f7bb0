package testbed

import (
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
)

// never is later than any run ends.
const never = time.Duration(1 << 62)

// proxy speaks to a switch for all the hosts behind one link. A Linux bridge
// has one leave latency for all its ports, so the ports are set to prune at
// once, and the proxy holds each leave back: until the last member has gone,
// and then for the link's own latency.
type proxy struct {
	addr    netip.Addr
	members map[membership]bool
	counts  map[netip.Addr]int // of members, by group
	leaves  []leave
}

type membership struct{ group, host netip.Addr }

type leave struct {
	group netip.Addr
	due   time.Duration
	frame []byte
}

func newProxy(addr netip.Addr) *proxy {
	return &proxy{addr: addr, members: map[membership]bool{}, counts: map[netip.Addr]int{}}
}

// handleReport takes a report on its way up, and returns the joins to pass on. Its
// leaves come from release, no sooner than due.
func (p *proxy) handleReport(frame []byte, due time.Duration) (joins [][]byte) {
	report, err := igmp.ParseReport(frame[ethernetSize:])
	if err != nil {
		return nil
	}
	for _, record := range report.Records {
		own := igmp.Report{From: p.addr, Records: []igmp.Record{record}}
		ownFrame := slices.Concat(frame[:ethernetSize], own.Marshal())
		m := membership{record.Group, report.From}
		// A lab's group has one sender, so blocking any source leaves it.
		if record.Wanted {
			p.join(m)
			joins = append(joins, ownFrame)
		} else if p.leave(m) {
			p.leaves = append(p.leaves, leave{m.group, due, ownFrame})
		}
	}
	return joins
}

// join adds a member, and cancels its group's leave.
func (p *proxy) join(m membership) {
	if !p.members[m] {
		p.members[m] = true
		p.counts[m.group]++
	}
	p.leaves = slices.DeleteFunc(p.leaves, func(l leave) bool { return l.group == m.group })
}

// leave removes a member, and reports whether it was its group's last.
func (p *proxy) leave(m membership) bool {
	if !p.members[m] {
		return false
	}
	delete(p.members, m)
	p.counts[m.group]--
	return p.counts[m.group] == 0
}

// release returns the leaves that are due, and when the next will be.
func (p *proxy) release(now time.Duration) (frames [][]byte, next time.Duration) {
	next = never
	p.leaves = slices.DeleteFunc(p.leaves, func(l leave) bool {
		if l.due <= now {
			frames = append(frames, l.frame)
		} else {
			next = min(next, l.due)
		}
		return l.due <= now
	})
	return frames, next
}
