package e2e

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/relay/unicast"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/transport"
)

// listening returns where a relay takes viewers.
func listening(relay *process) string {
	return strings.TrimSpace(strings.TrimPrefix(relay.await(`viewers at \S+\n`), "viewers at "))
}

func TestPrivateTalkPassesThroughTwoRelays(t *testing.T) {
	t.Parallel()
	program, session, key := testenv.Binary(t), newSession(), saveFile(t, "a.key", []byte("open sesame\n"))
	launch(t, program, smallTalk("--iface", "lo", "--group", session, "--key-file", key)...)
	campus := launch(t, program, "relay", newSession(), session, "--iface", "lo", "--listen", "127.0.0.1:0", "--metrics", "0")
	branch := launch(t, program, "relay", session, "--relay", listening(campus), "--listen", "127.0.0.1:0", "--metrics", "0")
	awaitMetric(t, campus, "relay_groups 0")

	var viewers []*process
	for _, repair := range []string{"hybrid", "pet", "fec"} {
		stats := filepath.Join(t.TempDir(), "stats")
		viewers = append(viewers, launch(t, program, "recv", session, "--relay", listening(branch), "--repair", repair,
			"--key-file", key, "--out", os.DevNull, "--stats", stats))
		eventually(t, "the top level with "+repair, func() bool { return playsAtLevel(stats, 2) })
	}
	awaitMetric(t, branch, "relay_viewers 3")
	awaitMetric(t, campus, "relay_viewers 1")
	for _, viewer := range viewers {
		viewer.interrupt()
	}
	awaitMetric(t, campus, "relay_groups 0")

	launch(t, program, "recv", newSession(), "--relay", listening(campus), "--out", os.DevNull).await("does not serve")
	campus.interrupt()
	campus.await(`Sent \d+ packets`)
}

// A relay that listens everywhere must answer from the address that it was asked at.
func TestRelayAnswersAtEveryAddressOfBothFamilies(t *testing.T) {
	t.Parallel()
	host, program := newLoneHost(t), testenv.Binary(t)
	host.sh("ip addr add fd00::1/128 dev lo nodad")
	host.launch(append([]string{program}, smallTalk("--iface", "lo")...)...)
	host.launch(program, "relay", "--iface", "lo").await(`viewers at \S+:2268`)
	for _, relay := range []string{"127.0.0.7", "::1", "[fd00::1]:2268"} {
		viewer := host.launch(program, "recv", "--relay", relay, "--out", os.DevNull)
		viewer.await("Playing")
		viewer.interrupt()
	}
}

// consumption returns a process's CPU time so far, and its peak memory in MB.
func consumption(b *testing.B, pid int) (cpu time.Duration, memory float64) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	peak := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)
	if err != nil || peak == nil {
		b.Fatalf("the relay has gone: %v", err)
	}
	_, fields, _ := strings.Cut(string(stat), ") ")
	for _, field := range strings.Fields(fields)[11:13] { // user and system, in hundredths of a second
		ticks, _ := strconv.Atoi(field)
		cpu += time.Duration(ticks) * 10 * time.Millisecond
	}
	memory, _ = strconv.ParseFloat(string(peak[1]), 64)
	return cpu, memory / 1000
}

// crowd counts the first transmissions that its viewers get and miss.
type crowd struct{ started, bytes, packets, lost atomic.Int64 }

func (c *crowd) watch(ctx context.Context, relay netip.AddrPort, session transport.Session, layers int) error {
	socket, err := unicast.Toward(relay.Addr())
	if err != nil {
		return err
	}
	network := gateway.New(gateway.Config{Network: socket, Relay: relay, Session: session, Scheme: tunnel.SoftARQ})
	defer network.Close()
	for n := range layers {
		_ = network.Join(session.RTP(n)) // which a gateway never refuses
	}
	var rtp wire.RTP
	last := map[uint8]wire.Sequence{}
	for ctx.Err() == nil {
		packets, err := network.Receive(time.Now().Add(time.Second))
		if err != nil {
			return err
		}
		for _, p := range packets {
			header, err := rtp.Parse(p.Data)
			if err != nil || p.Mended {
				continue
			}
			if previous, ok := last[header.Type]; ok {
				c.lost.Add(int64(header.Sequence - previous - 1))
			} else if len(last) == layers-1 {
				c.started.Add(1)
			}
			last[header.Type] = header.Sequence
			c.packets.Add(1)
			c.bytes.Add(int64(len(p.Data) + wire.IPOverhead(p.To.Addr())))
		}
	}
	return nil
}

// BenchmarkRelay serves viewers of 1 Mb/s for ten seconds, from a relay in its own
// process and on one core. The relay's time includes the kernel's delivery on loopback.
func BenchmarkRelay(b *testing.B) {
	program := testenv.Binary(b)
	b.Setenv("GOMAXPROCS", "1")
	for _, viewers := range []int{100, 500, 1000} {
		b.Run(strconv.Itoa(viewers), func(b *testing.B) {
			const window = 10 * time.Second
			name := newSession()
			session, _ := transport.ParseSession(name)
			launch(b, program, "send", "pattern", "--audio", "none", "--size", "640x360", "--rates", "64k,128k,256k,512k,1024k", "--iface", "lo", "--group", name, "--duration", "60s")
			relay := launch(b, program, "relay", name, "--iface", "lo", "--listen", "127.0.0.1:0", "--max-viewers", "1000", "--max-per-address", "1000", "--duration", "60s")
			addr := netip.MustParseAddrPort(listening(relay))

			var c crowd
			var watching sync.WaitGroup
			ctx, stop := context.WithCancel(b.Context())
			defer watching.Wait()
			defer stop()
			for range viewers {
				watching.Go(func() {
					if err := c.watch(ctx, addr, session, 5); err != nil {
						b.Error(err)
					}
				})
			}
			eventually(b, "every viewer to have every layer", func() bool { return c.started.Load() == int64(viewers) })

			before, _ := consumption(b, relay.cmd.Process.Pid)
			bytes, packets, lost := c.bytes.Load(), c.packets.Load(), c.lost.Load()
			time.Sleep(window)
			cpu, memory := consumption(b, relay.cmd.Process.Pid)
			bytes, packets, lost = c.bytes.Load()-bytes, c.packets.Load()-packets, c.lost.Load()-lost

			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*float64(cpu-before)/float64(window), "%core")
			b.ReportMetric(memory, "MB")
			b.ReportMetric(8e-3*float64(bytes)/window.Seconds()/float64(viewers), "kb/s/viewer")
			b.ReportMetric(100*float64(lost)/float64(packets+lost), "%lost")
		})
	}
}

func TestRelayListsItsTalks(t *testing.T) {
	t.Parallel()
	program, first, second := testenv.Binary(t), newSession(), newSession()
	relay := listening(launch(t, program, "relay", first, second, "--iface", "lo", "--listen", "127.0.0.1:0"))
	launch(t, program, smallTalk("--iface", "lo", "--group", second, "--name", "Listed colloquium")...)
	eventually(t, "the relay to hear the name", func() bool {
		recv := launch(t, program, "recv", "--relay", relay, "--out", os.DevNull)
		defer recv.interrupt()
		return strings.Contains(recv.await(`several talks.*\n`), fmt.Sprintf(`the talk at %s or "Listed colloquium" at %s`, first, second))
	})
	launch(t, program, "recv", "listed", "--relay", relay, "--out", os.DevNull).await(`Playing "Listed colloquium"`)
}
