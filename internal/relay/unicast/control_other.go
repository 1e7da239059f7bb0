//go:build !linux

package unicast

import (
	"net"
	"net/netip"
	"time"
)

func enableControlMessages(*net.UDPConn) {}

func parseControlMessages(_ []byte, now time.Time) (netip.Addr, time.Time) { return netip.Addr{}, now }

func appendSource(control []byte, _ netip.Addr) []byte { return control }
