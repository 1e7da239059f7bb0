package relay

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/layercast/layercast/internal/app/discovery"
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

// Check refuses a way of naming a talk that does not work through the relay.
func (r *Remote) Check(talk string) error {
	switch {
	case !r.Given():
		return nil
	case files.IsCapture(talk):
		return fmt.Errorf("%s is a recording, which needs no relay: leave out --relay", talk)
	case discovery.IsName(talk):
		return fmt.Errorf("a relay passes on no announcements, so %q cannot be found by name: give the talk's address or SDP file", talk)
	}
	return nil
}

// Open returns a tunnel to the relay, which is asked to repair losses by scheme.
func (r *Remote) Open(ctx context.Context, session transport.Session, scheme tunnel.Scheme) (*gateway.Gateway, error) {
	addr, err := resolve(ctx, r.address.Host)
	if err != nil {
		return nil, err
	}
	if addr.IsMulticast() || addr.IsUnspecified() {
		return nil, fmt.Errorf("%s is not a host's address: give --relay the machine that runs the relay", addr)
	}
	socket, err := unicast.Toward(addr)
	if err != nil {
		return nil, fmt.Errorf("cannot open a socket to reach %s (%w): give the relay's address in the other IP version", addr, err)
	}
	return gateway.New(gateway.Config{
		Network: socket, Relay: netip.AddrPortFrom(addr, r.address.Port), Session: session, Scheme: scheme,
	}), nil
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
