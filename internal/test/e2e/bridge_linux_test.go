package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/receiver"
)

// namespace is a network namespace that lasts as long as the test.
type namespace struct {
	t   *testing.T
	pid string // of the process that holds it open
}

func newNamespace(t *testing.T) namespace {
	t.Helper()
	holder := launch(t, "unshare", "--net", "sh", "-c", "echo ready; exec sleep 600")
	holder.await("ready")
	return namespace{t, strconv.Itoa(holder.cmd.Process.Pid)}
}

func (n namespace) sh(format string, args ...any) string {
	n.t.Helper()
	return mustRun(n.t, "nsenter", "--net", "--target", n.pid, "sh", "-ec", fmt.Sprintf(format, args...))
}

func (n namespace) launch(command ...string) *process {
	n.t.Helper()
	return launch(n.t, "nsenter", append([]string{"--net", "--target", n.pid}, command...)...)
}

// bridge is a switch that snoops, with a querier and fast leave.
type bridge struct{ namespace }

func newBridge(t *testing.T) bridge {
	t.Helper()
	b := bridge{newNamespace(t)}
	// The querier goes on last: nothing is forwarded for its response interval.
	b.sh(`ip link add br0 type bridge mcast_snooping 1 mcast_igmp_version 3 mcast_mld_version 2 \
			mcast_query_response_interval 10 mcast_startup_query_interval 10 mcast_query_use_ifaddr 1
		ip addr add 198.18.0.254/24 dev br0
		ip addr add fe80::1/64 dev br0 nodad
		ip link set br0 up
		ip link set br0 type bridge mcast_querier 1`)
	return b
}

// plug makes host n, at 198.18.0.n and fd00::n, on the bridge's port n.
func (b bridge) plug(n int) namespace {
	b.t.Helper()
	host := newNamespace(b.t)
	b.connect(n, host)
	return host
}

func (b bridge) connect(n int, host namespace) {
	b.t.Helper()
	b.sh(`ip link add port%d type veth peer name eth0 netns %s
		ip link set port%[1]d master br0 up
		bridge link set dev port%[1]d mcast_flood off fastleave on`, n, host.pid)
	host.sh(`ip addr add 198.18.0.%d/24 dev eth0
		ip addr add fd00::%[1]d/64 dev eth0 nodad
		ip addr add fe80::1:%[1]d/64 dev eth0 nodad
		ip link set eth0 up`, n)
}

// forwarded returns the bytes that have left by each port.
func (b bridge) forwarded() map[string]float64 {
	b.t.Helper()
	var links []struct {
		Name  string                               `json:"ifname"`
		Stats struct{ TX struct{ Bytes float64 } } `json:"stats64"`
	}
	if err := json.Unmarshal([]byte(b.sh("ip -json -stats link")), &links); err != nil {
		b.t.Fatal(err)
	}
	bytes := make(map[string]float64)
	for _, l := range links {
		bytes[l.Name] = l.Stats.TX.Bytes
	}
	return bytes
}

// drops returns how many packets a port's queue has had no room for.
func (b bridge) drops(port string) int {
	b.t.Helper()
	var queues []struct{ Drops int }
	if err := json.Unmarshal([]byte(b.sh("tc -json -stats qdisc show dev %s", port)), &queues); err != nil || len(queues) == 0 {
		b.t.Fatalf("%s has queues %v: %v", port, queues, err)
	}
	return queues[0].Drops
}

// share returns what port carries, as a share of the next 150 kB on witness.
func (b bridge) share(port, witness string) float64 {
	b.t.Helper()
	before := b.forwarded()
	var after map[string]float64
	eventually(b.t, "traffic on "+witness, func() bool {
		after = b.forwarded()
		return after[witness]-before[witness] > 150e3
	})
	return (after[port] - before[port]) / (after[witness] - before[witness])
}

// writeNoise makes a clip that fills every layer to its rate.
func writeNoise(t *testing.T) string {
	t.Helper()
	clip := []byte("YUV4MPEG2 W176 H144 F15:1 C420\n")
	random, frame := rand.NewChaCha8([32]byte{}), make([]byte, 176*144*3/2)
	for range 8 {
		_, _ = random.Read(frame) // never fails
		clip = append(append(clip, "FRAME\n"...), frame...)
	}
	path := filepath.Join(t.TempDir(), "noise.y4m")
	if err := os.WriteFile(path, clip, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// playsAtLevel reports whether the last whole line of a stats file says so.
func playsAtLevel(path string, level int) bool {
	data, _ := os.ReadFile(path) // it may not exist yet
	lines := strings.Split(string(data), "\n")
	var stats receiver.Stats
	return len(lines) > 1 && json.Unmarshal([]byte(lines[len(lines)-2]), &stats) == nil &&
		stats.State == receiver.Playing && stats.Level == level
}

func TestLayerThatIsLeftStopsAtTheBridge(t *testing.T) {
	testenv.NeedRoot(t)
	testenv.Need(t, "ip", "tc", "bridge", "unshare", "nsenter")
	sessions := map[string]string{"IPv4": "239.255.42.1:5004"}
	if !testing.Short() {
		sessions["IPv6"] = "[ff15::8000:1]:5004"
		sessions["IPv4 source-specific"] = "198.18.0.1@232.1.1.1:5004"
		sessions["IPv6 source-specific"] = "fd00::1@[ff35::8000:1]:5004"
	}
	for name, session := range sessions {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			checkLeaving(t, session)
		})
	}
}

// checkLeaving narrows an adapting viewer's link, and compares its port with
// that of a witness who keeps every layer.
func checkLeaving(t *testing.T, session string) {
	const witness, subject = "port2", "port3"
	program, b := testenv.Binary(t), newBridge(t)
	stats := filepath.Join(t.TempDir(), "stats.jsonl")
	recv := []string{program, "recv", session, "--iface", "eth0", "--repair", "none", "--out", os.DevNull}
	b.plug(1).launch(program, "send", writeNoise(t), "--loop", "--iface", "eth0", "--group", session, "--rates", "64k,256k,768k")
	b.plug(2).launch(append(recv, "--layers", "3")...)
	viewer := b.plug(3)
	if share := b.share(subject, witness); share > 0.03 {
		t.Fatalf("the bridge floods: a port with no viewer carries %.0f%% of the broadcast", 100*share)
	}

	viewing := viewer.launch(append(recv, "--stats", stats)...)
	eventually(t, "every layer on the viewer's port", func() bool {
		return playsAtLevel(stats, 3) && b.share(subject, witness) > 0.9
	})
	if source, _, specific := strings.Cut(session, "@"); specific {
		if table := b.sh("bridge -details mdb show"); !strings.Contains(table, "src "+source) {
			t.Errorf("no join names the source:\n%s", table)
		}
	}

	// The base layer is 8% of the broadcast and the link carries 23%. If the
	// next layer still came, it would fill the link and overflow its queue.
	b.sh("tc qdisc add dev %s root tbf rate 180kbit burst 1600 latency 200ms", subject)
	eventually(t, "only the base layer on the viewer's port", func() bool {
		if !playsAtLevel(stats, 1) {
			return false
		}
		drops, share := b.drops(subject), b.share(subject, witness)
		t.Logf("at level 1 the port carries %.1f%% of the broadcast", 100*share)
		return share > 0.03 && share < 0.15 && b.drops(subject) == drops
	})

	viewing.interrupt()
	eventually(t, "silence on the viewer's port", func() bool { return b.share(subject, witness) < 0.03 })
}
