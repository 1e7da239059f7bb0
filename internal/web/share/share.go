// Package share works out the address at which other machines reach a web server on
// this one, and draws it as a QR code.
package share

import (
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"rsc.io/qr"
)

// URL returns the front page of a server that listens at an address. If that is
// every address, it names one of the interface's, or of any that has a better one.
func URL(scheme string, listening netip.AddrPort, iface string) string {
	host := listening.Addr().Unmap()
	if host.IsUnspecified() {
		host = reachableAddress(iface)
	}
	return NamedURL(scheme, host.String(), listening.Port())
}

// NamedURL returns the front page of a host.
func NamedURL(scheme, host string, port uint16) string {
	usual := map[string]string{"http": ":80", "https": ":443"}[scheme]
	address := strings.TrimSuffix(net.JoinHostPort(host, strconv.Itoa(int(port))), usual)
	return (&url.URL{Scheme: scheme, Host: address, Path: "/"}).String()
}

// reachableAddress prefers the named interface, and IPv4, which is shorter to type.
func reachableAddress(iface string) netip.Addr {
	best, bestRank := netip.AddrFrom4([4]byte{127, 0, 0, 1}), 0
	interfaces, _ := net.Interfaces() // without them, the link serves this machine
	for _, i := range interfaces {
		held, _ := i.Addrs()
		for _, a := range held {
			prefix, err := netip.ParsePrefix(a.String())
			if err != nil || i.Flags&net.FlagRunning == 0 || !prefix.Addr().IsGlobalUnicast() {
				continue
			}
			rank := 1
			if prefix.Addr().Is4() {
				rank++
			}
			if i.Name == iface {
				rank += 2
			}
			if rank > bestRank {
				best, bestRank = prefix.Addr(), rank
			}
		}
	}
	return best
}

// QR is a link as a QR code.
type QR struct{ code *qr.Code }

// NewQR fails only for a link of thousands of characters.
func NewQR(link string) (QR, error) {
	code, err := qr.Encode(link, qr.M)
	return QR{code}, err
}

// PNG returns it as a picture, with its margin.
func (q QR) PNG() []byte { return q.code.PNG() }

// Lines draws it for a terminal with light text on a dark ground, two rows to a line.
func (q QR) Lines() (lines []string) {
	const margin = 2 // modules; readers manage with half of the standard's
	blocks := map[[2]bool]string{{false, false}: "█", {false, true}: "▀", {true, false}: "▄", {true, true}: " "}
	for y := -margin; y < q.code.Size+margin; y += 2 {
		var line strings.Builder
		for x := -margin; x < q.code.Size+margin; x++ {
			line.WriteString(blocks[[2]bool{q.code.Black(x, y), q.code.Black(x, y+1)}])
		}
		lines = append(lines, line.String())
	}
	return lines
}
