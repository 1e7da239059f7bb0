package transport

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"
)

// lookInterval can be short, as a look costs one call while nothing changes.
const lookInterval = 250 * time.Millisecond

// changes hears from the kernel of any change to an interface or an address.
type changes struct{ fd int }

func openChanges() (changes, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return changes{}, err
	}
	const topics = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: topics}); err != nil {
		unix.Close(fd)
		return changes{}, err
	}
	return changes{fd}, nil
}

// happened reports whether there has been a change since the last call. What
// the notices say is not needed, so their overflow does no harm.
func (c changes) happened() bool {
	const mostNotices = 256
	var start [1]byte
	for n := range mostNotices {
		if _, err := unix.Read(c.fd, start[:]); errors.Is(err, unix.EAGAIN) {
			return n > 0
		}
	}
	return true
}

func (c changes) close() error { return unix.Close(c.fd) }
