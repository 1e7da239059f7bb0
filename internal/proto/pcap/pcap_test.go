package pcap

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

var (
	ipv4Session = transport.Session{Addr: netip.MustParseAddrPort("239.255.7.255:6000")}
	ipv6Session = transport.Session{Addr: netip.MustParseAddrPort("[ff15::8000:1]:5004")}
)

// broadcast returns packets 50 ms apart, of which the second is a description.
func broadcast(t testing.TB, s transport.Session) []transport.Packet {
	t.Helper()
	description, err := (&wire.Control{SSRC: 1, Sender: &wire.SenderReport{Wall: epoch}, Description: &wire.Description{
		Layout: wire.Layout{Period: 200 * time.Millisecond},
		Tracks: []wire.Track{{Codec: wire.CodecPVH, Parameters: []byte("format"), Layers: []wire.Layer{{Rate: 64000}}}, {Codec: wire.CodecOpus, Traits: wire.Traits{Media: wire.Audio}, Layers: []wire.Layer{{Rate: 48000}}}},
	}}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	packets := []transport.Packet{
		{To: s.RTP(0).Addr, Data: []byte("before the description")},
		{To: s.RTCP(0).Addr, Data: description},
		{To: s.RTP(3).Addr, Data: bytes.Repeat([]byte{0xff}, wire.MaxDatagram), Class: 0x88},
		{To: s.RTP(1).Addr, Data: []byte("odd")},
	}
	for i := range packets {
		packets[i].Time = epoch.Add(time.Duration(i) * 50 * time.Millisecond)
	}
	return packets
}

func samePacket(a, b transport.Packet) bool {
	return a.To == b.To && a.Class == b.Class && a.Time.Equal(b.Time) && bytes.Equal(a.Data, b.Data)
}

func store(t testing.TB, s transport.Session, packets []transport.Packet) []byte {
	t.Helper()
	var capture bytes.Buffer
	w := NewWriter(&capture, s, 16)
	for i, p := range packets {
		_, err := w.Receive(p.Time)
		if err := errors.Join(err, w.Send(packets[i:i+1])); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return capture.Bytes()
}

// replay returns all that a capture delivers, and holds the Reader to a Network's rules.
func replay(t testing.TB, capture []byte) (r *Reader, got []transport.Packet, err error) {
	t.Helper()
	if r, err = NewReader(bytes.NewReader(capture)); err != nil {
		return nil, nil, err
	}
	for {
		before := r.Now()
		deadline := before.Add(time.Hour)
		packets, err := r.Receive(deadline)
		if errors.Is(err, io.EOF) {
			return r, got, r.Err()
		}
		for _, p := range packets {
			if p.Time.Before(before) || p.Time.After(r.Now()) {
				t.Fatalf("a packet of %v came between %v and %v", p.Time, before, r.Now())
			}
			p.Data = bytes.Clone(p.Data)
			got = append(got, p)
		}
		if err != nil || r.Now().After(deadline) || len(packets) == 0 && !r.Now().Equal(deadline) {
			t.Fatalf("waiting until %v ended at %v with %d packets and %v", deadline, r.Now(), len(packets), err)
		}
	}
}

func TestWhatIsSentIsReplayed(t *testing.T) {
	for _, session := range []transport.Session{ipv4Session, ipv6Session} {
		want := broadcast(t, session)
		unwanted := transport.Packet{To: netip.AddrPortFrom(session.Addr.Addr(), 53), Data: []byte("of no group")}
		r, got, err := replay(t, store(t, session, append(want, unwanted)))
		if err != nil || r.Session() != session || !slices.EqualFunc(got, want, samePacket) {
			t.Errorf("%v: got %d packets, %v", session, len(got), err)
		}
	}
}

func TestRetransmissionsAreReplayedAfterWhatCameBefore(t *testing.T) {
	for _, c := range []struct{ session, repairs string }{
		{"239.1.7.1:6000", "239.1.7.1:6002"},
		{"239.1.7.1:6000", "239.1.7.1:6004"},
		{"232.1.7.1:6000", "239.255.7.1:6004"},
		{"[ff35::8000:1]:6000", "[ff12::8000:1]:6004"},
	} {
		session := transport.Session{Addr: netip.MustParseAddrPort(c.session)}
		description := broadcast(t, session)[1]
		repair := transport.Packet{To: netip.MustParseAddrPort(c.repairs), Data: []byte("again"), Time: description.Time}
		r, err := NewReader(bytes.NewReader(store(t, session, []transport.Packet{description, repair})))
		if err != nil {
			t.Fatal(err)
		}
		for _, want := range []netip.AddrPort{description.To, repair.To} {
			if got, err := r.Receive(r.Now().Add(time.Hour)); len(got) != 1 || got[0].To != want {
				t.Errorf("got %v, %v, want one packet to %v", got, err, want)
			}
		}
	}
}

func TestSoundGroupIsNotTakenForTheBase(t *testing.T) {
	want := broadcast(t, ipv4Session)
	want[0].To, want[0].Data = ipv4Session.RTCP(1).Addr, want[1].Data
	r, got, err := replay(t, store(t, ipv4Session, want))
	if err != nil || r.Session() != ipv4Session || len(got) != len(want) {
		t.Errorf("got %d packets of %v, %v", len(got), r.Session(), err)
	}
}

func TestBaseIsFoundFromAnyLevelOfSimulcast(t *testing.T) {
	levels := wire.Track{Codec: 200, Traits: wire.Traits{Simulcast: true}, Layers: slices.Repeat([]wire.Layer{{Rate: 64000}}, 4)}
	description, err := (&wire.Control{SSRC: 1, Sender: &wire.SenderReport{Wall: epoch}, Description: &wire.Description{
		Layout: wire.Layout{Period: 200 * time.Millisecond}, Tracks: []wire.Track{levels},
	}}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	for _, layers := range [][]int{{0}, {3}, {3, 2}, {3, 1, 0}, {1, 2}} {
		var packets []transport.Packet
		for _, n := range layers {
			media, err := new(wire.RTP).Marshal(make([]byte, wire.MaxDatagram), &wire.Packet{SSRC: 1, Type: wire.LayerType(n)})
			if err != nil {
				t.Fatal(err)
			}
			packets = append(packets,
				transport.Packet{To: ipv4Session.RTCP(n).Addr, Data: description, Time: epoch},
				transport.Packet{To: ipv4Session.RTP(n).Addr, Data: media, Time: epoch})
		}
		r, got, err := replay(t, store(t, ipv4Session, packets))
		if err != nil || r.Session() != ipv4Session || len(got) != len(packets) {
			t.Errorf("layers %v: got %d packets of %v, %v", layers, len(got), r.Session(), err)
		}
	}
}

// record is a packet as a capture holds it.
type record struct {
	at    time.Time
	frame []byte
}

// frames puts a link header on each packet, and unrelated traffic between them.
func frames(packets []transport.Packet, header string) (records []record) {
	for _, p := range packets {
		unicast := transport.Packet{To: netip.AddrPortFrom(ipv4Source, p.To.Port()), Data: p.Data}
		other := transport.Packet{To: netip.MustParseAddrPort("224.0.0.251:5353"), Data: []byte("mDNS")}
		fragment := appendDatagram(nil, &p, netip.AddrPortFrom(ipv4Source, sourcePort), 1)
		fragment[7] = 1
		for _, ip := range [][]byte{nil, []byte("junk"), fragment, appendDatagram(nil, &unicast, netip.AddrPortFrom(ipv4Source, sourcePort), 1),
			appendDatagram(nil, &other, netip.AddrPortFrom(ipv4Source, sourcePort), 1), append(appendDatagram(nil, &p, netip.AddrPortFrom(ipv4Source, sourcePort), 1), "padding"...)} {
			records = append(records, record{p.Time.AddDate(26, 0, 0), append([]byte(header), ip...)})
		}
	}
	return records
}

func classic(order binary.AppendByteOrder, tick time.Duration, link layers.LinkType, snap int, records []record) []byte {
	b := order.AppendUint32(nil, map[time.Duration]uint32{time.Microsecond: 0xa1b2c3d4, time.Nanosecond: 0xa1b23c4d}[tick])
	b = order.AppendUint64(order.AppendUint16(order.AppendUint16(b, 2), 4), 0)
	b = order.AppendUint32(order.AppendUint32(b, uint32(snap)), uint32(link))
	for _, r := range records {
		kept := r.frame[:min(len(r.frame), snap)]
		for _, field := range []int{int(r.at.Unix()), r.at.Nanosecond() / int(tick), len(kept), len(r.frame)} {
			b = order.AppendUint32(b, uint32(field))
		}
		b = append(b, kept...)
	}
	return b
}

func pcapng(t testing.TB, link layers.LinkType, records []record) []byte {
	t.Helper()
	var b bytes.Buffer
	w, err := pcapgo.NewNgWriter(&b, layers.LinkTypeIEEE802_11) // an interface that is not used
	if err != nil {
		t.Fatal(err)
	}
	id, err := w.AddInterface(pcapgo.NgInterface{LinkType: link})
	for _, r := range records {
		info := gopacket.CaptureInfo{Timestamp: r.at, CaptureLength: len(r.frame), Length: len(r.frame), InterfaceIndex: id}
		err = errors.Join(err, w.WritePacket(info, r.frame))
	}
	if err := errors.Join(err, w.Flush()); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func gzipped(data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(data)
	w.Close()
	return b.Bytes()
}

func TestReaderOpensCapturesAsPeopleHaveThem(t *testing.T) {
	const macs, ipv4, vlan = "dddddd" + "ssssss", "\x08\x00", "\x81\x00\x00\x07"
	want := broadcast(t, ipv4Session)
	for name, c := range map[string]struct {
		link   layers.LinkType
		header string
	}{
		"Ethernet":  {layers.LinkTypeEthernet, macs + ipv4},
		"VLAN":      {layers.LinkTypeEthernet, macs + vlan + ipv4},
		"two VLANs": {layers.LinkTypeEthernet, macs + "\x88\xa8\x00\x01" + vlan + ipv4},
		"any":       {layers.LinkTypeLinuxSLL, strings.Repeat("\x00", 14) + ipv4},
		"any, v2":   {layers.LinkTypeLinuxSLL2, ipv4 + strings.Repeat("\x00", 18)},
		"loopback":  {layers.LinkTypeNull, "\x02\x00\x00\x00"},
		"IPv4":      {layers.LinkTypeIPv4, ""},
	} {
		records := frames(want, c.header)
		for form, capture := range map[string][]byte{
			"little-endian":          classic(binary.LittleEndian, time.Microsecond, c.link, snapLength, records),
			"big-endian nanoseconds": classic(binary.BigEndian, time.Nanosecond, c.link, snapLength, records),
			"pcapng":                 pcapng(t, c.link, records),
			"gzipped pcapng":         gzipped(pcapng(t, c.link, records)),
		} {
			if _, got, err := replay(t, capture); err != nil || !slices.EqualFunc(got, want, samePacket) {
				t.Errorf("%s, %s: got %d packets, %v", name, form, len(got), err)
			}
		}
	}
}

func TestCutOffCapturePlaysUpToTheCut(t *testing.T) {
	want := broadcast(t, ipv4Session)
	for _, capture := range [][]byte{store(t, ipv4Session, want), pcapng(t, layers.LinkTypeRaw, frames(want, ""))} {
		for cut := 1; cut < 16+ipudp.IPv4HeaderSize+ipudp.UDPHeaderSize+len("odd"); cut++ {
			if _, got, err := replay(t, capture[:len(capture)-cut]); !errors.Is(err, ErrCutOff) || !slices.EqualFunc(got, want[:3], samePacket) {
				t.Fatalf("%d bytes short: got %d packets, %v", cut, len(got), err)
			}
		}
	}
}

func TestClockStepsInACaptureAreRemoved(t *testing.T) {
	for _, step := range []time.Duration{-time.Hour, 1000 * time.Hour} {
		packets := broadcast(t, ipv4Session)
		packets[2].Time, packets[3].Time = packets[2].Time.Add(step), packets[3].Time.Add(step)
		_, got, err := replay(t, pcapng(t, layers.LinkTypeRaw, frames(packets, "")))
		if err != nil || len(got) != 4 || got[3].Time.Sub(got[0].Time) != 100*time.Millisecond {
			t.Errorf("step of %v: got %v, %v", step, got, err)
		}
	}
}

func TestReaderExplainsWhatItCannotPlay(t *testing.T) {
	packets := broadcast(t, ipv4Session)
	good := store(t, ipv4Session, packets)
	raw := func(link layers.LinkType, snap int, packets []transport.Packet) []byte {
		return classic(binary.LittleEndian, time.Microsecond, link, snap, frames(packets, ""))
	}
	huge := raw(layers.LinkTypeRaw, 1<<30, packets)
	huge = append(append(huge, "ttttTTTT\x00\x00\x00\x20\x00\x00\x00\x20"...), make([]byte, 2*maxRecord)...)
	for _, c := range []struct {
		capture []byte
		want    string
	}{
		{nil, "not a pcap"},
		{[]byte("YUV4MPEG2 W16 H16 F30:1 Ip A1:1\n"), "not a pcap"},
		{gzipped(gzipped(good)), "not a pcap"},
		{raw(layers.LinkTypeRaw, snapLength, packets[2:]), "none of its 12 packets"},
		{raw(layers.LinkTypeRaw, 40, packets), "tcpdump -s 0"},
		{raw(layers.LinkTypeIEEE802_11, snapLength, packets), "link type, 105"},
		{append(good, "ttttTTTT\xff\xff\xff\x7f\x01\x00\x00\x00"...), "packet 5 is damaged"},
		{huge, "too long"},
	} {
		if _, _, err := replay(t, c.capture); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func FuzzReader(f *testing.F) {
	packets := broadcast(f, ipv4Session)[:2]
	f.Add(store(f, ipv6Session, broadcast(f, ipv6Session)[:2]))
	f.Add(pcapng(f, layers.LinkTypeRaw, frames(packets, "")))
	f.Add(classic(binary.BigEndian, time.Nanosecond, layers.LinkTypeEthernet, snapLength, frames(packets, "ddddddssssss\x81\x00\x00\x07\x08\x00")))
	f.Fuzz(func(t *testing.T, capture []byte) {
		r, got, _ := replay(t, capture)
		for _, p := range got {
			_, _, ok := r.Session().Locate(p.To)
			ours := ok || nlm.IsRepair(r.Session(), p.To)
			if !ours || len(p.Data) > wire.MaxDatagram {
				t.Fatalf("delivered %d bytes to %v in %v", len(p.Data), p.To, r.Session())
			}
		}
	})
}

func BenchmarkWriter(b *testing.B) {
	packets := broadcast(b, ipv4Session)[2:3]
	w := NewWriter(io.Discard, ipv4Session, 16)
	b.SetBytes(int64(len(packets[0].Data)))
	b.ReportAllocs()
	for b.Loop() {
		if err := w.Send(packets); err != nil {
			b.Fatal(err)
		}
	}
}
