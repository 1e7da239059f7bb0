package relay

import (
	"context"

	"github.com/layercast/layercast/internal/app/discovery"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

// upstreams is where a relay's talks come from. Each list has an entry for each talk.
type upstreams struct {
	sessions []transport.Session
	networks []transport.Network
	names    []string // for a message
}

// open finds a talk, and adds the network that brings it.
func (u *upstreams) open(ctx context.Context, talk string, o Options) error {
	if err := o.Upstream.Check(talk); err != nil {
		return err
	}
	session, err := discovery.Find(ctx, talk, o.Interface)
	if err != nil {
		return err
	}
	if o.Upstream.Given() {
		network, err := o.Upstream.Open(ctx, session, tunnel.Auto)
		if err != nil {
			return err
		}
		u.add(session, network, "from "+o.Upstream.String())
		return nil
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: o.Interface})
	if err != nil {
		return err
	}
	u.add(session, network, "on "+network.Interface())
	return nil
}

func (u *upstreams) add(session transport.Session, network transport.Network, where string) {
	u.sessions = append(u.sessions, session)
	u.networks = append(u.networks, network)
	u.names = append(u.names, session.String()+" "+where)
}

func (u *upstreams) close() {
	for _, network := range u.networks {
		network.Close()
	}
}
