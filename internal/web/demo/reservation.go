package demo

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/layercast/layercast/transport"
)

// Each demo has a /24 of groups and a run of ports. The ports end below
// 32768, where those that systems hand out to other programs begin.
const (
	maxDemos     = 24
	firstSubnet  = 200 // x in 239.255.x.0/24
	firstPort    = 20000
	portsPerDemo = 512
)

// reservation is a session on the loopback interface that no other demo is using.
type reservation struct {
	io.Closer // gives it up
	session   transport.Session
	iface     string
}

// reserve takes the first free session. The lock is an ordinary socket on
// the first port of its run, which the system frees however the program ends.
func reserve() (*reservation, error) {
	iface, err := loopback()
	if err != nil {
		return nil, err
	}
	for n := range maxDemos {
		port := firstPort + n*portsPerDemo
		var lock *net.UDPConn
		lock, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port})
		if err != nil {
			continue
		}
		group := netip.AddrFrom4([4]byte{239, 255, byte(firstSubnet + n), 1})
		return &reservation{lock, transport.Session{Addr: netip.AddrPortFrom(group, uint16(port+2))}, iface}, nil
	}
	return nil, fmt.Errorf("all %d channels for demos are taken (%w): stop another demo", maxDemos, err)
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
