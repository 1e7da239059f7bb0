package relay

import (
	"context"

	"github.com/layercast/layercast/internal/config"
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
	session, err := o.Upstream.Find(ctx, talk, o.Interface)
	if err != nil {
		return err
	}
	network, where, err := openUpstream(ctx, session, o)
	if err != nil {
		return err
	}
	u.add(session, network, where)
	return nil
}

// openUpstream returns a network that brings a session, and its name for a message.
func openUpstream(ctx context.Context, session transport.Session, o Options) (_ transport.Network, where string, err error) {
	if o.Upstream.Given() {
		network, err := o.Upstream.Open(ctx, session, tunnel.Auto)
		if err != nil {
			return nil, "", err
		}
		return network, "from " + o.Upstream.String(), nil
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: o.Interface, TTL: config.DefaultTTL})
	if err != nil {
		return nil, "", err
	}
	return network, "on " + network.Interface(), nil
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
