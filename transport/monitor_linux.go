package transport

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// checkInterval can be short, as a check costs one call while nothing changes.
const checkInterval = 250 * time.Millisecond

// interfaceMonitor hears from the kernel of any change to an interface or an address.
type interfaceMonitor struct{ fd int }

func openMonitor() (interfaceMonitor, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return interfaceMonitor{}, err
	}
	const topics = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: topics}); err != nil {
		unix.Close(fd)
		return interfaceMonitor{}, err
	}
	return interfaceMonitor{fd}, nil
}

// changed reports whether there has been a change since the last call. What
// the notices say is not needed, so their overflow does no harm.
func (m interfaceMonitor) changed() bool {
	const maxNotices = 256
	var start [1]byte
	for n := range maxNotices {
		if _, err := unix.Read(m.fd, start[:]); errors.Is(err, unix.EAGAIN) {
			return n > 0
		}
	}
	return true
}

func (m interfaceMonitor) close() error { return unix.Close(m.fd) }
