//go:build !linux

package unicast

import (
	"net"
	"net/netip"
	"time"
)

func enableControlMessages(*net.UDPConn) {}

func parseControlMessages(_ []byte, now time.Time) (netip.Addr, time.Time) { return netip.Addr{}, now }
