package relay

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/config/hostport"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/relay/unicast"
	"github.com/layercast/layercast/transport"
)

// Remote is the address of a relay to receive through, as a flag takes it: HOST,
// HOST:PORT, or an IPv6 address with or without brackets. The zero value names none.
type Remote struct{ address hostport.Address }

// Set reads the address.
func (r *Remote) Set(text string) error {
	address, ok := hostport.Parse(strings.TrimSpace(text))
	address.Port = address.PortOr(amt.Port)
	isHost := address.Host != "" && !strings.ContainsAny(address.Host, "/@ ")
	if !ok || !isHost || address.Port == 0 {
		return fmt.Errorf("%q is not a relay's address: write HOST or HOST:PORT, such as relay.example.edu or [2001:db8::7]:%d", text, amt.Port)
	}
	r.address = address
	return nil
}

// String returns HOST:PORT, or nothing if no relay is named.
func (r *Remote) String() string {
	if !r.Given() {
		return ""
	}
	return r.address.String()
}

// Type names the value in a command's help.
func (*Remote) Type() string { return "HOST[:PORT]" }

// Given reports whether a relay is named.
func (r *Remote) Given() bool { return r.address.Host != "" }

// Check refuses a talk that cannot come through the relay.
func (r *Remote) Check(talk string) error {
	if r.Given() && files.IsCapture(talk) {
		return fmt.Errorf("%s is a recording, which needs no relay: leave out --relay", talk)
	}
	return nil
}

// Open returns a tunnel to the relay, which is asked to repair losses by scheme.
func (r *Remote) Open(ctx context.Context, session transport.Session, scheme tunnel.Scheme) (*gateway.Gateway, error) {
	socket, relay, err := r.dial(ctx)
	if err != nil {
		return nil, err
	}
	return gateway.New(gateway.Config{Network: socket, Relay: relay, Session: session, Scheme: scheme}), nil
}

// dial returns a socket that can reach the relay, and the relay's address.
func (r *Remote) dial(ctx context.Context) (_ transport.Network, relay netip.AddrPort, err error) {
	addr, err := resolve(ctx, r.address.Host)
	if err != nil {
		return nil, relay, err
	}
	if addr.IsMulticast() || addr.IsUnspecified() {
		return nil, relay, fmt.Errorf("%s is not a host's address: give --relay the machine that runs the relay", addr)
	}
	socket, err := unicast.Toward(addr)
	if err != nil {
		return nil, relay, fmt.Errorf("cannot open a socket to reach %s (%w): give the relay's address in the other IP version", addr, err)
	}
	return socket, netip.AddrPortFrom(addr, r.address.Port), nil
}

// resolve prefers IPv4, which a home line is surer to have.
func resolve(ctx context.Context, host string) (netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.Unmap(), nil
	}
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil || len(found) == 0 {
		return netip.Addr{}, cmp.Or(ctx.Err(), fmt.Errorf("cannot find the relay %q: check its name, or give its IP address", host))
	}
	for _, addr := range found {
		if addr.Unmap().Is4() {
			return addr.Unmap(), nil
		}
	}
	return found[0], nil
}
