package transport

import (
	"net"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// bufferOverhead is about how much more memory a packet takes than its length.
	bufferOverhead = 2
	// minQueued is the bytes below which a queue is not worth asking more about.
	minQueued = 4000
)

// queuedBytes asks the socket, which is charged for a packet until that has left
// the machine. Behind a virtual interface, that includes its wait on a bridge's
// port, which only some receivers are behind. So there, only as much counts as the
// interface's own queue holds.
func queuedBytes(conn *net.UDPConn, iface *net.Interface) int {
	var memory int
	err := control(conn, func(fd uintptr) (err error) {
		memory, err = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ)
		return err
	})
	queued := memory / bufferOverhead
	if err != nil || queued < minQueued {
		return 0
	}
	link, err := netlink.LinkByIndex(iface.Index)
	if err != nil {
		return 0
	}
	if link.Type() == "device" {
		return queued // a Wi-Fi driver has a queue of its own, which no qdisc shows
	}
	return min(queued, backlogOf(link))
}

// backlogOf returns the bytes in an interface's queueing discipline.
func backlogOf(link netlink.Link) int {
	qdiscs, _ := netlink.QdiscList(link) // with none, nothing is known to wait
	for _, qdisc := range qdiscs {
		a := qdisc.Attrs()
		if a.Parent == netlink.HANDLE_ROOT && a.Statistics != nil && a.Statistics.Queue != nil {
			return int(a.Statistics.Queue.Backlog)
		}
	}
	return 0
}
