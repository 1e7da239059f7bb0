package doctor

import (
	"cmp"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/transport"
)

// checkSystem looks at the settings that stand between an interface and a socket.
func checkSystem(l link, session transport.Session) (findings []Finding) {
	if granted, err := grantedBuffer(); err == nil {
		findings = append(findings, judgeBuffer(granted))
	}
	if l.is(net.FlagLoopback) {
		return findings
	}
	if session.Addr.Addr().Is4() {
		findings = append(findings, readReversePath(l, session.Source).judge())
	}
	if device, err := netlink.LinkByIndex(l.Index); err == nil {
		findings = append(findings, judgeContainer(containerEngine(), l.Name, device.Type()))
	}
	if exists("/sys/class/net/" + l.Name + "/phy80211") {
		findings = append(findings, find(Warning, "Wi-Fi", "access points often send multicast slowly and without retries, or block it").
			cure("use a cable, turn on multicast-to-unicast at the access point, or watch through a relay"))
	}
	return append(findings, checkFirewall(session)...)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// contents returns "" for a file that cannot be read.
func contents(path string) string {
	data, _ := os.ReadFile(path)
	return strings.TrimSpace(string(data))
}

// grantedBuffer asks as the transport does, since rmem_max is hidden in a container.
func grantedBuffer() (int, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(fd)
	for _, option := range []int{unix.SO_RCVBUF, unix.SO_RCVBUFFORCE} {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, wantedBuffer) // the result tells
	}
	doubled, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	return doubled / 2, err
}

func readReversePath(l link, source netip.Addr) reversePath {
	r := reversePath{iface: l.Name}
	if !slices.ContainsFunc(l.addresses, func(p netip.Prefix) bool { return p.Addr() == source }) {
		r.source = source
	}
	for _, name := range []string{"all", l.Name} {
		mode, _ := strconv.Atoi(contents("/proc/sys/net/ipv4/conf/" + name + "/rp_filter"))
		r.mode = max(r.mode, mode)
	}
	routes, _ := netlink.RouteList(nil, netlink.FAMILY_V4) // without them the worst is assumed
	for _, route := range routes {
		prefix, err := netip.ParsePrefix(route.Dst.String())
		switch {
		case err != nil || prefix.Addr().IsMulticast() || route.Type != unix.RTN_UNICAST:
		case route.LinkIndex == l.Index:
			if !outranked(route, routes) {
				r.here = append(r.here, prefix)
			}
		default:
			r.elsewhere = append(r.elsewhere, prefix)
		}
	}
	return r
}

// outranked reports whether a route to the same place has a lower metric, as a
// cable's default route has beside that of Wi-Fi.
func outranked(route netlink.Route, routes []netlink.Route) bool {
	return slices.ContainsFunc(routes, func(other netlink.Route) bool {
		return other.Priority < route.Priority && other.Dst.String() == route.Dst.String()
	})
}

func containerEngine() string {
	switch {
	case os.Getenv("KUBERNETES_SERVICE_HOST") != "":
		return "Kubernetes"
	case exists("/.dockerenv"):
		return "Docker"
	case exists("/run/.containerenv"):
		return "Podman"
	}
	return cmp.Or(os.Getenv("container"), contents("/run/systemd/container"))
}

// checkFirewall knows the two that desktops come with. Their rules are for root to read.
func checkFirewall(session transport.Session) []Finding {
	const topic = "firewall"
	groups := "224.0.0.0/4"
	if session.Addr.Addr().Is6() {
		groups = "ff00::/8"
	}
	switch {
	case slices.Contains(strings.Fields(contents("/etc/ufw/ufw.conf")), "ENABLED=yes"):
		return []Finding{find(Note, topic, "ufw is on, and drops multicast unless it has a rule for it").
			cure("sudo ufw allow in proto udp to %s", groups)}
	case exists("/run/firewalld"):
		return []Finding{find(Note, topic, "firewalld is on, and most of its zones drop multicast").
			cure("sudo firewall-cmd --add-port=%d-%d/udp --add-port=9875/udp --add-protocol=igmp",
				session.Addr.Port(), lastPort(session))}
	}
	return nil
}
