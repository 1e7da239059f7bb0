package testbed

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/lab/link"
)

// Every function here acts on the namespace of the calling thread.

// queryResponse is how long hosts may take to answer a query. A bridge floods
// until that long after its first.
const queryResponse = 100 * time.Millisecond

// addBridge makes a switch that snoops IGMPv3 and is its own querier.
func addBridge(name string) (netlink.Link, error) {
	bridge := &netlink.Bridge{LinkAttrs: netlink.NewLinkAttrs(), MulticastSnooping: new(true)}
	bridge.Name = name
	if err := netlink.LinkAdd(bridge); err != nil {
		return nil, fmt.Errorf("cannot make a bridge (%w): load the bridge module, or use lab sim", err)
	}
	const igmpVersion = 3
	const centisecond = 10 * time.Millisecond
	// In this order: the querier reads the other settings when it starts.
	err := cmp.Or(
		setBridge(bridge, unix.IFLA_BR_MCAST_IGMP_VERSION, []byte{igmpVersion}),
		setBridge(bridge, unix.IFLA_BR_MCAST_QUERY_RESPONSE_INTVL, nl.Uint64Attr(uint64(queryResponse/centisecond))),
		netlink.LinkSetUp(bridge),
		setBridge(bridge, unix.IFLA_BR_MCAST_QUERIER, []byte{1}))
	return bridge, err
}

func setBridge(bridge netlink.Link, key int, value []byte) error {
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("bridge"))
	info.AddRtAttr(nl.IFLA_INFO_DATA, nil).AddRtAttr(key, value)
	return sendSetting(unix.RTM_NEWLINK, unix.AF_UNSPEC, bridge, info)
}

// setPort says whether a bridge's port gets every group, or only those joined
// behind it and each only until it is left.
func setPort(port netlink.Link, flood bool) error {
	const neverRouter, alwaysRouter = 0, 2
	router := byte(neverRouter)
	if flood {
		router = alwaysRouter
	}
	info := nl.NewRtAttr(unix.IFLA_PROTINFO|unix.NLA_F_NESTED, nil)
	info.AddRtAttr(unix.IFLA_BRPORT_FAST_LEAVE, []byte{1})
	info.AddRtAttr(unix.IFLA_BRPORT_MULTICAST_ROUTER, []byte{router})
	return sendSetting(unix.RTM_SETLINK, unix.AF_BRIDGE, port, info)
}

// sendSetting sends a setting that the netlink package has no call for.
func sendSetting(kind, family int, device netlink.Link, setting *nl.RtAttr) error {
	request, header := nl.NewNetlinkRequest(kind, unix.NLM_F_ACK), nl.NewIfInfomsg(family)
	header.Index = int32(device.Attrs().Index)
	request.AddData(header)
	request.AddData(setting)
	if _, err := request.Execute(unix.NETLINK_ROUTE, 0); err != nil {
		return fmt.Errorf("cannot set up multicast on %s (%w): use a kernel with IGMP snooping, or lab sim", device.Attrs().Name, err)
	}
	return nil
}

// tap is a device, and the file that reads and writes its Ethernet frames.
type tap struct {
	netlink.Link
	file *os.File
}

// addTap makes a device that lasts until its file is closed, and plugs it into
// bridge unless that is nil.
func (b *Testbed) addTap(name string, bridge netlink.Link) (tap, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return tap{}, fmt.Errorf("cannot open /dev/net/tun (%w): make it available, or use lab sim", err)
	}
	request, err := unix.NewIfreq(name)
	if err == nil {
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	}
	if err != nil {
		unix.Close(fd)
		return tap{}, fmt.Errorf("cannot make a tap device (%w): %s", err, namespaceAdvice)
	}
	t := tap{file: os.NewFile(uintptr(fd), name)}
	b.closers = append(b.closers, t.file)
	if t.Link, err = netlink.LinkByName(name); err != nil {
		return t, err
	}
	if bridge != nil {
		err = netlink.LinkSetMaster(t.Link, bridge)
	}
	return t, cmp.Or(err, netlink.LinkSetUp(t.Link))
}

// subnetBits is the prefix length of 198.18.0.0/15, where simnet.Addresses puts hosts.
const subnetBits = 15

// addAddress puts a host on the lab's one subnet.
func addAddress(device netlink.Link, addr netip.Addr) error {
	return netlink.AddrAdd(device, &netlink.Addr{IPNet: &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(subnetBits, 32)}})
}

// unlimited stands for no rate, since removing a bucket would lose its counters.
var unlimited = link.Params{Rate: 2_000_000_000, Bucket: 1 << 20}

// bucketHandle names the queue that shape makes.
var bucketHandle = netlink.MakeHandle(1, 0)

// shape gives a device a token bucket, or changes it and keeps its queue.
func shape(device netlink.Link, p link.Params) error {
	if p.Rate == 0 {
		p = unlimited
	}
	bytes := uint64(p.Rate / 8)
	err := netlink.QdiscReplace(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: device.Attrs().Index, Handle: bucketHandle, Parent: netlink.HANDLE_ROOT},
		Rate:       bytes, Limit: uint32(p.Limit()), Buffer: netlink.Xmittime(bytes, uint32(p.Bucket)),
	})
	if err != nil {
		return fmt.Errorf("cannot limit a link's rate (%w): load the sch_tbf module, or use lab sim", err)
	}
	return nil
}

// dropped returns how many packets a device's bucket has had no room for.
func dropped(in *netlink.Handle, device netlink.Link) (uint64, error) {
	queues, err := in.QdiscList(device)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return 0, err
	}
	for _, q := range queues {
		if q.Type() != "tbf" {
			continue
		}
		if stats := q.Attrs().Statistics; stats != nil && stats.Queue != nil {
			return uint64(stats.Queue.Drops), nil
		}
	}
	return 0, fmt.Errorf("the kernel keeps no counters for the queue of %s: use lab sim", device.Attrs().Name)
}
