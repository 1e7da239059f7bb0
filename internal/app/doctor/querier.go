package doctor

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// queryInterval is the longest that a querier usually waits, by RFC 3376.
	queryInterval = 125 * time.Second
	// reportTime lets the system report a join before it is undone.
	reportTime = 300 * time.Millisecond
)

// queries are the IGMP or MLD queries that arrive on an interface.
type queries interface {
	// next waits for one and returns its sender, or fails once closed.
	next() (netip.Addr, error)
	Close() error
}

// checkQuerier listens on an interface, for at most the given time, for the router or
// switch that asks who is in each group. Without one, leaving a layer frees nothing.
func checkQuerier(ctx context.Context, session transport.Session, name string, timeout time.Duration) Finding {
	const topic = "querier"
	iface, err := net.InterfaceByName(name)
	if err == nil && iface.Flags&net.FlagLoopback != 0 {
		return find(Good, topic, "none is needed on %s", name)
	}
	var heard queries
	if err == nil {
		heard, err = openQueries(iface.Index, session.Addr.Addr().Is4())
	}
	if errors.Is(err, fs.ErrPermission) {
		return find(Note, topic, "only root can listen for one").cure("run this again with sudo")
	} else if err != nil {
		return find(Note, topic, "it cannot be listened for here (%v)", err).cure("ask whoever runs the network whether it has an IGMP querier")
	}

	ctx, stop := context.WithTimeout(ctx, timeout)
	defer stop()
	context.AfterFunc(ctx, func() { heard.Close() })
	provoke(session, name)
	from, err := heard.next()
	switch {
	case err == nil:
		return find(Good, topic, "one is heard on %s, at %v", name, from)
	case timeout <= queryInterval || errors.Is(ctx.Err(), context.Canceled):
		return find(Note, topic, "none was heard on %s, but some speak only every %.0f s", name, queryInterval.Seconds()).
			cure("to be sure, run this again with --duration 130s")
	}
	return find(Warning, topic, "there is none on %s, so switches either send every layer to everyone or forget their members", name).
		cure("turn on the IGMP querier (MLD for IPv6), and snooping, on one router or switch of this network")
}

// provoke joins and leaves a group that lies beyond the session's own. Most
// queriers then ask at once whether any member is left.
func provoke(session transport.Session, name string) {
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: name})
	if err != nil {
		return // the periodic query is still heard
	}
	defer network.Close()
	spare := transport.Group{Addr: netip.AddrPortFrom(session.RTP(wire.MaxGroups).Addr.Addr(), session.Addr.Port()), Source: session.Source}
	if network.Join(spare) == nil {
		time.Sleep(reportTime)
	}
}
