package server_test

import (
	"bytes"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// captureTunnels writes all that some gateways of a session exchange with the relay.
func captureTunnels(t *testing.T, out *pcapgo.Writer, text string, overIPv6 bool) {
	session, _ := transport.ParseSession(text)
	w := newCampus(t, 1, sim.Record(sender.Config{Session: session, Source: newScene(), Rates: rates[:2], Duration: 3 * second}), server.Config{})
	if overIPv6 {
		w.addr = netip.AddrPortFrom(w.host.Addr6(), amt.Port)
	}
	w.host.Link().Tap(func(p transport.Packet, toRelay bool) {
		if p.To.Addr().IsMulticast() {
			return
		}
		if !toRelay {
			p.From = w.addr
		}
		ip := (&ipudp.Datagram{From: p.From, To: p.To, HopLimit: 64, Payload: p.Data}).Append(nil)
		if err := out.WritePacket(gopacket.CaptureInfo{Timestamp: time.Unix(1, 0), Length: len(ip), CaptureLength: len(ip)}, ip); err != nil {
			t.Error(err)
		}
	})
	var v *sim.Viewer
	for _, scheme := range []tunnel.Scheme{tunnel.SoftARQ, tunnel.LRPET} {
		v = w.watch(sim.UnicastLink(0, 0.1, 10*ms), scheme, sim.Options{Config: receiver.Config{Duration: 2500 * ms}})
	}
	discovery := amt.Message{Type: amt.Discovery, Nonce: 1, Body: tunnel.RequestExtension(session)}
	for range 3 {
		_ = v.Host.Send([]transport.Packet{{To: w.addr, Data: discovery.Append(nil)}})
	}
	w.RunUntil(3 * second)
}

func TestTsharkDissectsEveryMessage(t *testing.T) {
	testenv.Need(t, "tshark")
	var capture bytes.Buffer
	out := pcapgo.NewWriter(&capture)
	if err := out.WriteFileHeader(2048, layers.LinkTypeRaw); err != nil {
		t.Fatal(err)
	}
	captureTunnels(t, out, transport.DefaultSession, false)
	captureTunnels(t, out, "198.18.0.1@232.1.1.1:5004", true)
	captureTunnels(t, out, "[ff15::8000:1]:5004", false)
	captureTunnels(t, out, "[fd00::1]@[ff35::8000:1]:5004", true)

	tshark := exec.Command("tshark", "-n", "-r", "-", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE",
		"-T", "fields", "-e", "amt.type", "-e", "frame.protocols", "-e", "_ws.expert.message", "-e", "_ws.malformed", "-e", "amt.unknown")
	tshark.Stdin = &capture
	text, err := tshark.Output()
	if err != nil {
		t.Fatal(err)
	}
	kinds := map[string]int{}
	for line := range strings.Lines(string(text)) {
		fields := strings.SplitN(line, "\t", 3)
		if fields[0] == "" || strings.TrimSpace(fields[2]) != "" {
			t.Fatalf("tshark says %q", line)
		}
		kinds[fields[0]]++
		_, inner, _ := strings.Cut(fields[1], ":amt:")
		for _, protocol := range []string{"igmp", "icmpv6", "ip:udp", "ipv6:udp"} {
			if strings.Contains(inner, protocol) {
				kinds[fields[0]+" "+protocol]++
			}
		}
	}
	for _, kind := range []string{"1", "2", "3", "4 igmp", "4 icmpv6", "5 igmp", "5 icmpv6", "6 ip:udp", "6 ipv6:udp", "7"} {
		if kinds[kind] == 0 {
			t.Errorf("no message like %q among %v", kind, kinds)
		}
	}
}
