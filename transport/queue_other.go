//go:build !linux

package transport

import "net"

func queuedBytes(*net.UDPConn, *net.Interface) int { return 0 }
