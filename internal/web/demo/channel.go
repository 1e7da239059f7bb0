package demo

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/layercast/layercast/transport"
)

// Each channel has a /24 of groups and a run of ports. The ports end below
// 32768, where those that systems hand out to other programs begin.
const (
	channels     = 24
	firstPort    = 20000
	channelPorts = 512
)

// channel is a session on the loopback interface that no other demo is using.
type channel struct {
	io.Closer // gives it up
	session   transport.Session
	iface     string
}

// claimChannel takes the first free channel. The claim is an ordinary socket on
// the channel's first port, which the system frees however the program ends.
func claimChannel() (*channel, error) {
	iface, err := loopback()
	if err != nil {
		return nil, err
	}
	for n := range channels {
		port := firstPort + n*channelPorts
		var claim *net.UDPConn
		if claim, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}); err != nil {
			continue
		}
		group := netip.AddrFrom4([4]byte{239, 255, byte(200 + n), 1})
		return &channel{claim, transport.Session{Addr: netip.AddrPortFrom(group, uint16(port+2))}, iface}, nil
	}
	return nil, fmt.Errorf("all %d channels for demos are taken (%w): stop another demo", channels, err)
}

// loopback returns the loopback interface's name, which differs between systems.
func loopback() (string, error) {
	all, err := net.Interfaces()
	if err != nil {
		return "", fmt.Errorf("cannot list the network interfaces: %w", err)
	}
	for _, iface := range all {
		if iface.Flags&net.FlagLoopback != 0 && iface.Flags&net.FlagUp != 0 {
			return iface.Name, nil
		}
	}
	return "", errors.New("the loopback interface is down: bring it up, on Linux with \"ip link set lo up\"")
}
