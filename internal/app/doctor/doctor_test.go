package doctor

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/transport"
)

func prefixes(text string) (all []netip.Prefix) {
	for word := range strings.FieldsSeq(text) {
		all = append(all, netip.MustParsePrefix(word))
	}
	return all
}

// expect also holds every finding to the rule that what is not good has a cure.
func expect(t *testing.T, f Finding, verdict Verdict, words string) {
	t.Helper()
	said := strings.Join(append(f.Details, f.Text, f.Cure), "\n")
	if f.Verdict != verdict || !strings.Contains(said, words) || (f.Cure == "") != (verdict == Good) {
		t.Errorf("got %+v, want %v with %q", f, verdict, words)
	}
}

func TestReversePathFilter(t *testing.T) {
	const lan, all = "10.1.0.0/24 ", "0.0.0.0/0 "
	for _, c := range []struct {
		mode                    int
		here, elsewhere, source string
		verdict                 Verdict
		words                   string
	}{
		{0, "", "", "10.9.9.9", Good, "off"},
		{1, lan + all, "", "", Good, "default route"},
		{1, lan, all, "", Warning, "outside [10.1.0.0/24]"},
		{2, lan, all, "", Good, "default route"},
		{2, lan, "", "", Warning, "conf.eth0/7.rp_filter=0"},
		{1, "", all, "", Warning, "no route leads back"},
		{1, lan, all, "10.1.0.9", Good, "admits"},
		{1, lan, all, "10.9.9.9", Fault, "drops all"},
		{1, all, "10.9.0.0/16", "10.9.9.9", Fault, "drops all"},
		{2, lan, all, "10.9.9.9", Good, "admits"},
		{2, lan, "", "10.9.9.9", Fault, "drops all"},
	} {
		source, _ := netip.ParseAddr(c.source) // invalid for any source
		expect(t, reversePath{"eth0.7", c.mode, prefixes(c.here), prefixes(c.elsewhere), source}.judge(), c.verdict, c.words)
	}
}

func TestLinks(t *testing.T) {
	const running, sound = net.FlagUp | net.FlagRunning, net.FlagUp | net.FlagRunning | net.FlagMulticast
	session := transport.Session{Addr: netip.MustParseAddrPort(transport.DefaultSession)}
	build := func(name string, flags net.Flags, mtu int, addresses string) link {
		return link{net.Interface{Name: name, Flags: flags, MTU: mtu}, prefixes(addresses)}
	}
	wired, loop := build("eth0", sound, 1280, "fe80::1/64 10.1.0.5/24"), build("lo", running|net.FlagLoopback, 65536, "127.0.0.1/8")
	unplugged := build("eth1", sound&^net.FlagRunning, 1500, "10.2.0.5/24")
	expect(t, judgeLink(wired, session), Good, "at 10.1.0.5/24")
	expect(t, judgeLink(loop, session), Note, "only programs on this machine")
	expect(t, judgeLink(unplugged, session), Fault, "no link")
	expect(t, judgeLink(build("tun0", sound|net.FlagPointToPoint, 1400, "10.8.0.2/32"), session), Warning, "VPN")
	expect(t, judgeLink(build("eth2", running, 1500, "10.3.0.5/24"), session), Warning, "eth2 multicast on")
	expect(t, judgeLink(build("eth2", sound, 1500, "fe80::1/64"), session), Warning, "no address")
	expect(t, judgeLink(build("eth2", sound, 1279, "10.3.0.5/24"), session), Warning, "MTU of 1279")

	links := []link{loop, wired, unplugged}
	expect(t, judgeChoice(wired, links, session, false), Good, "leads to eth0")
	expect(t, judgeChoice(loop, links, session, true), Note, "eth0 is up, at 10.1.0.5/24")
}

func TestBuffersAndContainers(t *testing.T) {
	expect(t, judgeBuffer(212992), Note, "net.core.rmem_max=2097152")
	expect(t, judgeBuffer(wantedBuffer), Good, "2048 kB")
	expect(t, judgeContainer("", "eth0", "veth"), Good, "none")
	expect(t, judgeContainer("Docker", "enp3s0", "device"), Good, "Docker")
	expect(t, judgeContainer("Docker", "eth0", "veth"), Warning, "--network host")
	expect(t, judgeContainer("Podman", "tap0", "tuntap"), Warning, "--network host")
	expect(t, judgeContainer("Kubernetes", "eth0", "veth"), Warning, "hostNetwork")
}

func TestFFmpegParts(t *testing.T) {
	full := []string{"libopus", "alsa", "x11grab", "libx264", "ffprobe"}
	expect(t, judgeFFmpeg("7.1", full, "linux"), Good, "7.1")
	expect(t, judgeFFmpeg("7.1", full, "windows"), Warning, "gdigrab")
	for i, part := range full {
		expect(t, judgeFFmpeg("7.1", slices.Delete(slices.Clone(full), i, i+1), "linux"), Warning, part)
	}
}

func TestPortsEndAtTheTopOfTheirRange(t *testing.T) {
	session := transport.Session{Addr: netip.MustParseAddrPort("239.255.42.1:65501")}
	var busy []busyPort
	for n, g := range groupPorts(session) {
		busy = append(busy, busyPort{g.Addr.Port(), n, errors.New("in use")})
	}
	expect(t, judgePorts(session, nil), Good, "UDP 65501 to 65534")
	f := judgePorts(session, busy[2:])
	expect(t, f, Warning, "and 16 more, up to 65534")
	if len(f.Details) != maxListedPorts+1 {
		t.Errorf("%d busy ports take %d lines", len(busy)-2, len(f.Details))
	}
}
