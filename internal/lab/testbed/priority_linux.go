package testbed

import (
	"cmp"
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/lab/link"
)

// A link that drops by priority keeps its token bucket, and serves one queue for
// each DSCP from the highest down. An htb that limits nothing is a strict
// scheduler of eight bands, so there are two tiers: one for the upper three bits
// of the DSCP, and within each of its bands one for the lower three.
const (
	bandBits = 3
	bands    = 1 << bandBits

	// Where those bits lie in the first word of an IPv4 header.
	lowerShift = 18
	upperShift = lowerShift + bandBits

	// The major numbers of the queues.
	upperTier  = 2
	lowerTiers = 0x10

	// Each DSCP's queue holds this part of the link's. The one that overflows
	// drains at only what the others leave, so its packets wait longer than
	// its size suggests.
	queueShare = 4
	// minQueueBytes holds two full frames.
	minQueueBytes = 2 * link.DefaultBucket
)

func bandOf(tier uint16, band int) uint32 { return netlink.MakeHandle(tier, uint16(1+band)) }

// addPriorityQueues puts the two tiers under a device's token bucket.
func addPriorityQueues(device netlink.Link) error {
	err := addTier(device, bucketHandle+1, upperTier, upperShift)
	for band := 0; band < bands && err == nil; band++ {
		err = addTier(device, bandOf(upperTier, band), lowerTiers+uint16(band), lowerShift)
	}
	if err != nil {
		return fmt.Errorf("cannot drop by priority (%w): load the sch_htb and cls_u32 modules, or use lab sim", err)
	}
	return nil
}

// addTier makes a scheduler that ranks packets by the three bits at shift.
func addTier(device netlink.Link, parent uint32, tier uint16, shift int) error {
	index, handle := device.Attrs().Index, netlink.MakeHandle(tier, 0)
	scheduler := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: index, Parent: parent, Handle: handle})
	scheduler.Defcls = bands // what is not IP, which is ARP, goes first
	err := netlink.QdiscAdd(scheduler)
	for band := 0; band < bands && err == nil; band++ {
		class := netlink.NewHtbClass(netlink.ClassAttrs{LinkIndex: index, Parent: handle, Handle: bandOf(tier, band)}, netlink.HtbClassAttrs{
			Rate: uint64(unlimited.Rate), Buffer: uint32(unlimited.Bucket), Cbuffer: uint32(unlimited.Bucket),
			Quantum: link.DefaultBucket, Prio: uint32(bands - 1 - band),
		})
		err = cmp.Or(netlink.ClassAdd(class), netlink.FilterAdd(&netlink.U32{
			FilterAttrs: netlink.FilterAttrs{LinkIndex: index, Parent: handle, Priority: 1, Protocol: unix.ETH_P_IP},
			ClassId:     class.Handle,
			Sel: &netlink.TcU32Sel{
				Flags: netlink.TC_U32_TERMINAL, Keys: []netlink.TcU32Key{{Mask: (bands - 1) << shift, Val: uint32(band) << shift}},
			},
		}))
	}
	return err
}

// sizePriorityQueues gives each DSCP its queue, or resizes it and keeps what waits there.
func sizePriorityQueues(device netlink.Link, p link.Params) error {
	if p.Rate == 0 {
		p = unlimited
	}
	limit := max(p.Limit()/queueShare, minQueueBytes)
	for dscp := range bands * bands {
		// The netlink package cannot set a bfifo's limit.
		request := nl.NewNetlinkRequest(unix.RTM_NEWQDISC, unix.NLM_F_CREATE|unix.NLM_F_REPLACE|unix.NLM_F_ACK)
		request.AddData(&nl.TcMsg{Ifindex: int32(device.Attrs().Index), Parent: bandOf(lowerTiers+uint16(dscp/bands), dscp%bands)})
		request.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated("bfifo")))
		request.AddData(nl.NewRtAttr(nl.TCA_OPTIONS, nl.Uint32Attr(uint32(limit))))
		if _, err := request.Execute(unix.NETLINK_ROUTE, 0); err != nil {
			return fmt.Errorf("cannot size the queues of %s (%w): use lab sim", device.Attrs().Name, err)
		}
	}
	return nil
}
