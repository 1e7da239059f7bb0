package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/relay/unicast"
	"github.com/layercast/layercast/transport"
)

// tunnelSchemes says what each word of --repair asks of a relay.
var tunnelSchemes = map[string]tunnel.Scheme{"hybrid": tunnel.Auto, "pet": tunnel.LRPET, "fec": tunnel.None, "none": tunnel.None}

// relayAddr is a flag that takes HOST, HOST:PORT, or an IPv6 address with or
// without brackets. The zero value names no relay.
type relayAddr struct {
	host string
	port uint16
}

func (a *relayAddr) Set(text string) error {
	host, port := strings.TrimSpace(text), strconv.Itoa(amt.Port)
	if addr, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		host = addr.String()
	} else if strings.Contains(host, ":") {
		host, port, _ = net.SplitHostPort(host) // a failure leaves no port
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || number == 0 || host == "" || strings.ContainsAny(host, "/@ ") {
		return fmt.Errorf("%q is not a relay's address: write HOST or HOST:PORT, such as relay.example.edu or [2001:db8::7]:%d", text, amt.Port)
	}
	a.host, a.port = host, uint16(number)
	return nil
}

func (a *relayAddr) String() string {
	if !a.given() {
		return ""
	}
	return net.JoinHostPort(a.host, strconv.Itoa(int(a.port)))
}

func (*relayAddr) Type() string { return "HOST[:PORT]" }

func (a *relayAddr) given() bool { return a.host != "" }

// check refuses what recv cannot do with a relay, or without one.
func (a *relayAddr) check(repair string, args []string) error {
	switch named := len(args) > 0; {
	case !a.given() && repair == "pet":
		return errors.New("--repair pet is done by a relay: add --relay HOST, or choose another repair")
	case a.given() && named && isCapture(args[0]):
		return fmt.Errorf("%s is a recording, which needs no relay: leave out --relay", args[0])
	case a.given() && named && !addressLike.MatchString(strings.TrimSpace(args[0])) && !hasExtension(args[0], ".sdp"):
		return fmt.Errorf("a relay passes on no announcements, so %q cannot be found by name: give the talk's address or SDP file", args[0])
	}
	return nil
}

// open returns a tunnel to the relay, for a word of --repair.
func (a *relayAddr) open(ctx context.Context, session transport.Session, repair string) (*gateway.Gateway, error) {
	addr, err := a.resolve(ctx)
	if err != nil {
		return nil, err
	}
	socket, err := unicast.Toward(addr)
	if err != nil {
		return nil, fmt.Errorf("cannot open a socket to reach %s (%w): give the relay's address in the other IP version", addr, err)
	}
	return gateway.New(gateway.Config{
		Network: socket, Relay: netip.AddrPortFrom(addr, a.port), Session: session, Scheme: tunnelSchemes[repair],
	}), nil
}

// resolve prefers IPv4, which a home line is surer to have.
func (a *relayAddr) resolve(ctx context.Context) (netip.Addr, error) {
	addr, err := netip.ParseAddr(a.host)
	if err != nil {
		found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", a.host)
		if err != nil || len(found) == 0 {
			return addr, cmp.Or(ctx.Err(), fmt.Errorf("cannot find the relay %q: check its name, or give its IP address", a.host))
		}
		addr = found[max(slices.IndexFunc(found, func(a netip.Addr) bool { return a.Unmap().Is4() }), 0)]
	}
	if addr = addr.Unmap(); addr.IsMulticast() || addr.IsUnspecified() {
		return addr, fmt.Errorf("%s is not a host's address: give --relay the machine that runs the relay", addr)
	}
	return addr, nil
}
