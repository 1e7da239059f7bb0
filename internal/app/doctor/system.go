package doctor

import (
	"net/netip"
	"slices"
	"strings"
)

// The values of rp_filter, for the modes of RFC 3704.
const (
	filterOff = iota
	filterStrict
	filterLoose
)

// reversePath is what decides whether Linux drops a sender's IPv4 packets for
// coming by the wrong interface.
type reversePath struct {
	iface     string
	mode      int            // rp_filter
	here      []netip.Prefix // the routes that leave by iface
	elsewhere []netip.Prefix // all others
	source    netip.Addr     // of the session, if it has one and it is not this machine
}

// admits reports whether packets from source get through.
func (r reversePath) admits(source netip.Addr) bool {
	longest := func(routes []netip.Prefix) int {
		bits := -1
		for _, route := range routes {
			if route.Contains(source) {
				bits = max(bits, route.Bits())
			}
		}
		return bits
	}
	here, elsewhere := longest(r.here), longest(r.elsewhere)
	if r.mode == filterStrict {
		return here >= max(elsewhere, 0)
	}
	return r.mode == filterOff || max(here, elsewhere) >= 0
}

func (r reversePath) judge() Finding {
	const topic = "rp_filter"
	isDefault := func(route netip.Prefix) bool { return route.Bits() == 0 }
	var f Finding
	switch {
	case r.mode == filterOff:
		return find(Good, topic, "it is off on %s", r.iface)
	case r.source.IsValid() && r.admits(r.source):
		return find(Good, topic, "it admits the sender, %v", r.source)
	case r.source.IsValid():
		f = find(Fault, topic, "it drops all that %v sends, as the route back to it does not leave by %s", r.source, r.iface)
	case slices.ContainsFunc(r.here, isDefault), r.mode == filterLoose && slices.ContainsFunc(r.elsewhere, isDefault):
		return find(Good, topic, "it is on, but the default route lets senders through on %s", r.iface)
	case len(r.here) == 0:
		f = find(Warning, topic, "it drops what senders on %s send, as no route leads back to them", r.iface)
	default:
		f = find(Warning, topic, "it drops what arrives on %s from a sender outside %v", r.iface, r.here[:min(len(r.here), 4)])
	}
	// In a name such as eth0.7, sysctl would take the dot for a separator.
	return f.cure("sudo sysctl -w net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.%s.rp_filter=0", strings.ReplaceAll(r.iface, ".", "/"))
}

// Buffers is the topic of the finding on socket buffers.
const Buffers = "buffers"

// wantedBuffer is the receive buffer that a group's socket asks for, in bytes.
const wantedBuffer = 2 << 20

func judgeBuffer(granted int) Finding {
	if granted >= wantedBuffer {
		return find(Good, Buffers, "a socket may hold %d kB", granted>>10)
	}
	return find(Note, Buffers, "a socket may hold only %d kB, so a busy machine can lose packets of a layer above about 2 Mbit/s", granted>>10).
		cure("sudo sysctl -w net.core.rmem_max=%d net.core.wmem_max=%[1]d", wantedBuffer)
}

// judgeContainer takes the engine's name, if any, and the interface's kind as ip link gives it.
func judgeContainer(engine, iface, kind string) Finding {
	const topic = "container"
	switch {
	case engine == "":
		return find(Good, topic, "none is seen")
	case kind != "veth" && kind != "tuntap":
		return find(Good, topic, "this is one (%s), but %s is not on a private network of its own", engine, iface)
	}
	f := find(Warning, topic, "this is a container (%s) on a network of its own, where multicast neither comes in nor gets out", engine)
	if engine == "Kubernetes" {
		return f.cure("set hostNetwork: true in the pod")
	}
	return f.cure("start it with --network host")
}
