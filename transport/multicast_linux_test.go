package transport

import (
	"encoding/binary"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/test/testenv"
)

// awaitStamps returns once packets are stamped on arrival, which the kernel
// turns on a moment after the first socket asks for it.
func awaitStamps(t *testing.T, m *Multicast, g Group) {
	t.Helper()
	for deadline := m.Now().Add(testTimeout); m.Now().Before(deadline); {
		must(t, m.Send([]Packet{text(g, "probe")}))
		time.Sleep(5 * time.Millisecond)
		read := m.Now()
		if collect(t, m, 1)[0].Time.Before(read) {
			return
		}
	}
	t.Fatal("packets are stamped when they are read, not when they arrive")
}

func TestBacklogComesOutInOrderOfArrival(t *testing.T) {
	// On one CPU, loopback delivers in the order of sending.
	runtime.LockOSThread()
	var allowed, one unix.CPUSet
	must(t, unix.SchedGetaffinity(0, &allowed))
	for cpu := 0; one.Count() == 0; cpu++ {
		if allowed.IsSet(cpu) {
			one.Set(cpu)
		}
	}
	must(t, unix.SchedSetaffinity(0, &one))

	s := privateSession()
	m := openLoopback(t, s, systemBackend)
	for n := range 12 {
		must(t, m.Join(s.RTP(n)))
	}
	awaitStamps(t, m, s.RTP(0))
	sent := numbered(s, 12, 3*maxReceived)
	must(t, m.Send(sent))
	for i, p := range collect(t, m, len(sent)) {
		if got := int(binary.BigEndian.Uint16(p.Data)); got != i || p.Class != sent[i].Class {
			t.Fatalf("place %d holds packet %d with class %#x, want class %#x", i, got, p.Class, sent[i].Class)
		}
	}
}

func TestPacketsCostNoAllocation(t *testing.T) {
	s := privateSession()
	m := openLoopback(t, s, systemBackend)
	must(t, m.Join(s.RTP(0)))
	must(t, m.Join(s.RTP(1)))
	sent := numbered(s, 2, 40)
	allocations := testing.AllocsPerRun(50, func() {
		must(t, m.Send(sent))
		for n := 0; n < len(sent); {
			packets, err := m.Receive(m.Now().Add(testTimeout))
			if err != nil || len(packets) == 0 {
				t.Fatal("packets are missing:", err)
			}
			n += len(packets)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations for each round", allocations)
	}
}

// isolate moves the test's thread, for good, into a network of its own with two
// pairs of linked interfaces: a0-a1 and b0-b1. It returns a way to run ip there.
func isolate(t *testing.T) (ip func(commands ...string)) {
	testenv.NeedRoot(t)
	testenv.Need(t, "ip")
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		testenv.Skip(t, "cannot make a network namespace: "+err.Error())
	}
	ip = func(commands ...string) {
		t.Helper()
		cmd := exec.Command("ip", "-batch", "-")
		cmd.Stdin = strings.NewReader(strings.Join(commands, "\n") + "\n")
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("ip: %v: %s", err, output)
		}
	}
	ip("link add a0 type veth peer a1", "link add b0 type veth peer b1",
		"link set a0 up", "link set a1 up", "link set b0 up", "link set b1 up",
		"addr add 198.18.0.1/24 dev a0", "addr add 198.18.1.1/24 dev b0", "addr add 198.18.1.2/24 dev b0")
	return ip
}

func openSession(t *testing.T, session, iface string) (*Multicast, Group, error) {
	t.Helper()
	s, err := ParseSession(session)
	must(t, err)
	m, err := OpenMulticast(MulticastConfig{Session: s, Interface: iface, TTL: 1})
	if err == nil {
		t.Cleanup(func() { m.Close() })
	}
	return m, s.RTP(0), err
}

func TestInterfaceFollowsTheRoute(t *testing.T) {
	ip := isolate(t)
	if _, _, err := openSession(t, "239.1.1.1:5004", ""); err == nil || !strings.Contains(err.Error(), "no route") {
		t.Errorf("with no route: %v", err)
	}
	if _, _, err := openSession(t, "239.1.1.1:5004", "lo"); err == nil || !strings.Contains(err.Error(), "lo is down") {
		t.Errorf("on an interface that is down: %v", err)
	}
	ip("route add 224.0.0.0/4 dev a0", "route add 239.2.0.0/16 dev b0", "route add multicast ff15::/16 dev b1 table local")
	for session, want := range map[string]string{
		"239.1.1.1:5004": "a0", "239.2.1.1:5004": "b0", "[ff15::1]:5004": "b1", "198.18.1.2@232.1.1.1:5004": "b0",
	} {
		m, _, err := openSession(t, session, "")
		if must(t, err); m.Interface() != want {
			t.Errorf("%s goes by %s, want %s", session, m.Interface(), want)
		}
	}
}

func TestSenderUsesItsSourceAddressAndClass(t *testing.T) {
	ip := isolate(t)
	ip("addr add fd00::1/64 dev b0 nodad", "addr add fd00::2/64 dev b0 nodad", "addr add fe80::2/64 dev b0 nodad",
		"route add multicast ff00::/8 dev b0 table local metric 1")
	for _, session := range []string{
		"198.18.1.2@232.1.1.1:5004", "fd00::1@[ff35::8000:1]:5004", "fd00::2@[ff35::8000:2]:5004", "fe80::2@[ff32::8000:1]:5004",
	} {
		m, g, err := openSession(t, session, "b0")
		must(t, err)
		must(t, m.Join(g))
		must(t, m.Send([]Packet{{To: g.Addr, Data: []byte("hello"), Class: 0x88}}))
		if p := collect(t, m, 1)[0]; p.From.Addr() != g.Source || p.Class != 0x88 {
			t.Errorf("%s: a packet came from %s with class %#x", session, p.From, p.Class)
		}
	}
}

func TestSendingOutlastsAnInterfaceGoingDown(t *testing.T) {
	ip := isolate(t)
	m, g, err := openSession(t, "239.1.1.1:5004", "a0")
	must(t, err)
	must(t, m.Join(g))
	ip("link set a0 down")
	must(t, m.Send([]Packet{text(g, "lost")}))
	ip("link set a0 up")
	must(t, m.Send([]Packet{text(g, "back")}))
	expectOnly(t, m, "back")
}

func TestPacketsThatTheInterfaceQueueDropsAreRefused(t *testing.T) {
	testenv.Need(t, "tc")
	ip := isolate(t)
	ip("addr add fd00::1/64 dev a0 nodad", "route add multicast ff00::/8 dev a0 table local metric 1")
	if output, err := exec.Command("tc", "qdisc", "add", "dev", "a0", "root", "pfifo", "limit", "0").CombinedOutput(); err != nil {
		t.Fatalf("tc: %v: %s", err, output)
	}
	for _, session := range []string{"239.1.1.1:5004", "[ff15::1]:5004"} {
		m, g, err := openSession(t, session, "a0")
		must(t, err)
		must(t, m.Send([]Packet{text(g, "one"), text(g, "two"), text(g, "three")}))
		if len(m.Refused()) != 3 {
			t.Errorf("%s: a queue with no room refused packets %v of 3", session, m.Refused())
		}
	}
}

// awaitTrouble receives until m's complaint holds want, or is empty if want is.
func awaitTrouble(t *testing.T, m *Multicast, want string) {
	t.Helper()
	for deadline := m.Now().Add(testTimeout); !strings.Contains(m.Trouble(), want) || want == "" && m.Trouble() != ""; {
		if m.Now().After(deadline) {
			t.Fatalf("the trouble is %q, want %q", m.Trouble(), want)
		}
		_, err := m.Receive(m.Now().Add(10 * time.Millisecond))
		must(t, err)
	}
}

func TestGroupsOutlastTheirInterface(t *testing.T) {
	remake := []string{"link add a0 type veth peer a1", "addr add 198.18.0.1/24 dev a0", "addr add fd00::1/64 dev a0 nodad", "link set a1 up", "link set a0 up"}
	for _, session := range []string{"239.1.1.1:5004", "198.18.0.1@232.1.1.1:5004", "fd00::1@[ff35::8000:1]:5004"} {
		t.Run(session, func(t *testing.T) {
			t.Parallel()
			ip := isolate(t)
			ip("addr add fd00::1/64 dev a0 nodad")
			m, early, err := openSession(t, session, "a0")
			must(t, err)
			late, left := Session(early).RTP(1), Session(early).RTP(2)
			must(t, m.Join(early))

			ip("link set a1 down")
			awaitTrouble(t, m, "a0 has no link")
			ip("link del a0")
			must(t, m.Join(late))
			must(t, m.Join(left))
			must(t, m.Leave(left))
			must(t, m.Send([]Packet{text(early, "lost")}))
			awaitTrouble(t, m, "a0 has gone")

			ip(remake...)
			awaitTrouble(t, m, "")
			must(t, m.Send([]Packet{text(early, "early"), text(late, "late"), text(left, "left")}))
			expectOnly(t, m, "early", "late")
		})
	}
}

func TestSenderSaysThatItHasNoAddress(t *testing.T) {
	ip := isolate(t)
	for session, want := range map[string]string{"239.1.1.1:5004": "no IPv4 address", "198.18.0.1@232.1.1.1:5004": "no longer has"} {
		s, err := ParseSession(session)
		must(t, err)
		m, err := OpenMulticast(MulticastConfig{Session: s, Interface: "a0", Sender: true})
		must(t, err)
		ip("addr flush dev a0")
		awaitTrouble(t, m, want)
		ip("addr add 198.18.0.1/24 dev a0")
		awaitTrouble(t, m, "")
		must(t, m.Close())
	}
}

func TestPortInUseAcrossAnOutage(t *testing.T) {
	eachBackend(t, func(t *testing.T, kind backend) {
		ip := isolate(t)
		s := privateSession()
		m, err := openMulticast(MulticastConfig{Session: s, Interface: "a0"}, kind)
		must(t, err)
		defer m.Close()
		free, refused, taken := s.RTP(2), s.RTP(1), s.RTP(0)
		all := []Packet{text(free, "free"), text(refused, "refused"), text(taken, "taken")}
		must(t, m.Join(free))
		early := holdPort(t, refused)

		ip("link del a0")
		awaitTrouble(t, m, "a0 has gone")
		expectPortInUse(t, m, refused)
		must(t, m.Join(taken))
		late := holdPort(t, taken)

		ip("link add a0 type veth peer a1", "addr add 198.18.0.1/24 dev a0", "link set a1 up", "link set a0 up")
		awaitTrouble(t, m, portInUse(taken))
		expectPortInUse(t, m, taken)
		must(t, m.Send(all))
		expectOnly(t, m, "free")

		must(t, late.Close())
		awaitTrouble(t, m, "")
		must(t, early.Close())
		must(t, m.Join(refused))
		must(t, m.Send(all))
		expectOnly(t, m, "free", "refused", "taken")
	})
}
