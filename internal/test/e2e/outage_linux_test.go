package e2e

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
)

func needNamespaces(t *testing.T) {
	t.Helper()
	testenv.NeedRoot(t)
	testenv.Need(t, "ip", "bridge", "unshare", "nsenter")
}

// maxRecovery is how soon after a fault's end the picture must be back. Timers
// set that time, not the processor: the longest, IPv6's check for a duplicate
// address, takes up to 2 s.
const maxRecovery = 5 * time.Second

// hearsNothing reports whether that is a receiver's last word on its sender.
func hearsNothing(recv *process) bool {
	said := recv.output()
	return strings.LastIndex(said, "gone silent") > strings.LastIndex(said, "Playing")
}

func TestPictureOutlastsAnInterface(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	program := testenv.Binary(t)
	var all sync.WaitGroup // they mostly wait, so more can run than t.Parallel allows
	for _, side := range []string{"sender", "receiver"} {
		all.Go(func() {
			t.Run(side, func(t *testing.T) { checkOutages(t, program, side, "239.255.42.1:5004") })
		})
		if !testing.Short() {
			key := saveFile(t, "key", []byte("open sesame"))
			all.Go(func() {
				t.Run(side+" in private IPv6", func(t *testing.T) { checkOutages(t, program, side, "[ff15::8000:1]:5004", "--key-file", key) })
			})
		}
	}
	all.Wait()
}

func checkOutages(t *testing.T, program, side, session string, flags ...string) {
	b, source := newBridge(t), newLamp(t)
	hosts := []namespace{1: b.plug(1), 2: b.plug(2)}
	command, out := source.recv(program, append(flags, session, "--iface", "eth0")...)
	recv := hosts[2].launch(command...)
	send := hosts[1].launch(source.send(program, append(flags, "--group", session, "--iface", "eth0")...)...)
	source.flip(out)

	n, affected := 1, send
	if side == "receiver" {
		n, affected = 2, recv
	}
	host := hosts[n]
	recovers := func(fault string) {
		t.Helper()
		took := source.flip(out)
		t.Logf("%s: the picture is back after %.1f s", fault, took.Seconds())
		if took > maxRecovery {
			t.Errorf("%s: recovery should take at most %v", fault, maxRecovery)
		}
	}
	outage := func(complaint string, begin, end func()) {
		t.Helper()
		begin()
		affected.await("Interface eth0 " + complaint)
		eventually(t, "silence", func() bool { return hearsNothing(recv) })
		end()
		recovers(complaint)
	}
	outage("has no link", func() { b.sh("ip link set port%d down", n) }, func() { b.sh("ip link set port%d up", n) })
	host.sh("ip addr flush dev eth0 scope global; ip addr add 198.18.0.11/24 dev eth0; ip addr add fd00::11/64 dev eth0 nodad")
	recovers("has a new address")
	outage("is down", func() { host.sh("ip link set eth0 down") }, func() { host.sh("ip link set eth0 up") })
	outage("has gone", func() { host.sh("ip link del eth0") }, func() { b.connect(n, host) })
	recv.interrupt()
	send.interrupt()
}

// The bridge's querier asks only every two minutes, so what it forgets here
// stays forgotten, as if there were none.
func TestLapsedMembershipIsRenewed(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	program, b, source := testenv.Binary(t), newBridge(t), newLamp(t)
	b.plug(1).launch(source.send(program, "--iface", "eth0")...)
	host := b.plug(2)
	var recv *process
	var outs []string
	for range 2 { // either could keep the other's leaving and joining from being reported
		command, out := source.recv(program, "239.255.42.1:5004", "--iface", "eth0", "--layers", "1", "--repair", "none")
		recv, outs = host.launch(command...), append(outs, out)
	}
	source.flip(outs...)
	eventually(t, "silence", func() bool { // a host repeats its first report
		b.sh("bridge mdb del dev br0 port port2 grp 239.255.42.1 || true")
		time.Sleep(200 * time.Millisecond)
		return hearsNothing(recv)
	})
	t.Logf("the picture is back %v after the silence was noticed", source.flip(outs...))
}

func TestHostOnTwoNetworksFollowsTheRouteOrTheFlag(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	program, host, far := testenv.Binary(t), newNamespace(t), newNamespace(t)
	for n, name := range []string{"office", "hall"} {
		host.sh("ip link add %s type veth peer name %[1]s netns %s; ip addr add 198.18.%d.1/24 dev %[1]s; ip link set %[1]s up", name, far.pid, n)
		far.sh("ip addr add 198.18.%d.2/24 dev %s; ip link set %[2]s up", n, name)
		far.launch(append([]string{program}, smallTalk("--iface", name, "--name", "In the "+name)...)...)
	}
	host.sh("ip route add default dev office")
	recv := []string{program, "recv", "239.255.42.1:5004", "--out", "/dev/null"}
	routed, named := host.launch(recv...), host.launch(append(recv, "--iface", "hall")...)
	for name, p := range map[string]*process{"office": routed, "hall": named} {
		p.await(`(?s)Listening to \S+ on ` + name + `.*Playing "In the ` + name)
	}
	for _, p := range []*process{routed, named} {
		if p.interrupt(); strings.Count(p.output(), "In the office")*strings.Count(p.output(), "In the hall") > 0 {
			t.Error("a receiver heard both networks")
		}
	}
	host.launch(program, "doctor", "--duration", "1ms").await(`leads to office, but .*\n +hall is up, at 198\.18\.1\.1/24`)
}

// With no fragment made, a network that drops fragments changes nothing.
func TestNothingIsFragmentedAtAnMTUOf1280(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	const session = "[ff15::8000:1]:5004" // IPv6, a key and a long name make the largest packets
	program, b, key, name := testenv.Binary(t), newBridge(t), saveFile(t, "key", []byte("open sesame")), strings.Repeat("n", 120)
	hosts := []namespace{b.plug(1), b.plug(2)}
	for _, host := range hosts {
		host.sh("ip link set eth0 mtu 1280")
	}
	ladder := "64k,512k"
	for rate := 528; rate <= 736; rate += 16 { // 16 layers make the longest description
		ladder += fmt.Sprintf(",%dk", rate)
	}
	hosts[0].launch(program, "send", writeNoise(t), "--loop", "--audio", "none", "--iface", "eth0", "--group", session,
		"--key-file", key, "--name", name, "--rates", ladder)
	recv := hosts[1].launch(program, "recv", session, "--iface", "eth0", "--key-file", key, "--layers", "2", "--out", "/dev/null", "--stats", "-")
	recv.await(`"level":2,.*"frames":([3-9]\d|\d{3})`)
	if listing := hosts[1].sh("%s list --iface eth0", program); !strings.Contains(listing, name) {
		t.Errorf("list printed %q", listing)
	}
	for _, host := range hosts {
		if made := host.sh("awk '/Ip6Frag(Creates|Fails)/ { n += $2; lines++ } END { print n, lines }' /proc/net/snmp6"); made != "0 2\n" {
			t.Errorf("fragments made, and counters read: %s", made)
		}
	}
}
