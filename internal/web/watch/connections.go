package watch

import (
	"net"
	"net/http"
	"net/netip"
	"sync"
)

// A page holds up to five connections. One address may be a whole campus, but must
// leave room for the rest.
const (
	maxConnections = 16384
	maxPerAddress  = 2048
)

// networkOf returns what counts as one visitor's address: an IPv6 host has a /64 to
// choose from.
func networkOf(addr netip.Addr) netip.Prefix {
	const hostBits = 64
	addr = addr.Unmap()
	prefix, _ := addr.Prefix(min(addr.BitLen(), hostBits)) // the length is in range
	return prefix
}

// connectionLimit closes connections beyond its bounds. Loopback counts only towards
// the total, since a proxy there speaks for many.
type connectionLimit struct {
	total, perAddress int

	mu     sync.Mutex
	open   map[net.Conn]netip.Prefix
	counts map[netip.Prefix]int
}

func newConnectionLimit(total, perAddress int) *connectionLimit {
	return &connectionLimit{total: total, perAddress: perAddress, open: map[net.Conn]netip.Prefix{}, counts: map[netip.Prefix]int{}}
}

// observe is an http.Server's ConnState.
func (l *connectionLimit) observe(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		if !l.admit(conn) {
			conn.Close()
		}
	case http.StateClosed, http.StateHijacked:
		l.release(conn)
	default:
	}
}

func (l *connectionLimit) admit(conn net.Conn) bool {
	peer, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	from := networkOf(peer.Addr())
	l.mu.Lock()
	defer l.mu.Unlock()
	crowded := l.counts[from] >= l.perAddress && !peer.Addr().IsLoopback()
	if crowded || len(l.open) >= l.total {
		return false
	}
	l.open[conn] = from
	l.counts[from]++
	return true
}

func (l *connectionLimit) release(conn net.Conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	from, admitted := l.open[conn]
	if !admitted {
		return
	}
	delete(l.open, conn)
	l.counts[from]--
	if l.counts[from] == 0 {
		delete(l.counts, from)
	}
}
