package amt

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"
)

var (
	addr     = netip.MustParseAddr
	addrPort = netip.MustParseAddrPort
)

// layouts pairs messages with their bytes as RFC 7450 lays them out.
var layouts = map[string]Message{
	"01000000 00000007":          {Type: Discovery, Nonce: 7, Body: []byte{}},
	"02000000 00000007 c0000201": {Type: Advertisement, Nonce: 7, Relay: addr("192.0.2.1")},
	"03010000 00000007":          {Type: Request, Nonce: 7, MLD: true, Body: []byte{}},
	"0403 010203040506 00000007 aa 0100 000000000000000000000000c0000201": {
		Type: Query, Nonce: 7, MAC: MAC{1, 2, 3, 4, 5, 6}, Limited: true, Body: []byte{0xaa}, Gateway: addrPort("192.0.2.1:256"),
	},
	"0500 010203040506 00000007 aa": {Type: Update, Nonce: 7, MAC: MAC{1, 2, 3, 4, 5, 6}, Body: []byte{0xaa}},
	"0600 aabbccddeeff":             {Type: Data, Body: []byte{0xaa, 0xbb, 0xcc, 0xdd, 0xee, 0xff}},
	"0700 010203040506 00000007 0100 00000000000000000000000000000001": {
		Type: Teardown, Nonce: 7, MAC: MAC{1, 2, 3, 4, 5, 6}, Body: []byte{}, Gateway: addrPort("[::1]:256"),
	},
}

func TestMessagesHaveTheStandardLayout(t *testing.T) {
	for text, want := range layouts {
		data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
		if got, err := Parse(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s reads as %+v, %v", text, got, err)
		}
		if got := want.Append(nil); !bytes.Equal(got, data) {
			t.Errorf("%s is written as %x", text, got)
		}
	}
}

// verify has another implementation decode an IP packet and check its checksums.
func verify(t rapid.TB, ip []byte, last gopacket.LayerType) {
	t.Helper()
	first := layers.LayerTypeIPv4
	if ip[0]>>4 == 6 {
		first = layers.LayerTypeIPv6
	}
	packet := gopacket.NewPacket(ip, first, gopacket.Default)
	if packet.Layer(last) == nil {
		t.Fatalf("no %v in %v", last, packet)
	}
	for _, layer := range packet.Layers() {
		if inner, ok := layer.(interface {
			SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
		}); ok {
			_ = inner.SetNetworkLayerForChecksum(packet.NetworkLayer())
		}
	}
	if err, wrong := packet.VerifyChecksums(); err != nil || len(wrong) > 0 {
		t.Fatalf("checksums: %v, %+v", err, wrong)
	}
}

func TestDatagramsAreSoundIPBeforeAndAfterRelabelling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := Datagram{From: addrPort("192.0.2.1:40000"), To: addrPort("239.255.42.1:5004")}
		if rapid.Bool().Draw(t, "IPv6") {
			want = Datagram{From: addrPort("[2001:db8::1]:40000"), To: addrPort("[ff15::1]:5004")}
		}
		want.Class, want.Payload = rapid.Byte().Draw(t, "class"), rapid.SliceOfN(rapid.Byte(), 1, 1200).Draw(t, "payload")
		message := want.Append(nil)
		verify(t, message[dataHeader:], layers.LayerTypeUDP)

		want.Label = rapid.Uint16().Draw(t, "label")
		Relabel(message, want.Label)
		verify(t, message[dataHeader:], layers.LayerTypeUDP)
		if got, err := ParseDatagram(message[dataHeader:]); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("read %+v, %v", got, err)
		}
	})
}

func sampleReport(group, source netip.Addr) Report {
	return Report{Extra: []byte("note"), Records: []Record{
		{Group: group, Wanted: true}, {Group: group, Wanted: true, Change: true}, {Group: group, Change: true},
		{Group: group, Source: source, Wanted: true}, {Group: group, Source: source, Wanted: true, Change: true},
		{Group: group, Source: source, Change: true},
	}}
}

func TestMembershipMessagesComeBackAsWritten(t *testing.T) {
	for layer, report := range map[gopacket.LayerType]Report{
		layers.LayerTypeIGMP:   sampleReport(addr("232.1.1.1"), addr("192.0.2.1")),
		layers.LayerTypeICMPv6: sampleReport(addr("ff35::1"), addr("2001:db8::1")),
	} {
		if got, err := ParseReport(report.Marshal()); err != nil || !reflect.DeepEqual(got, report) {
			t.Errorf("read %+v, %v", got, err)
		}
		query := GeneralQuery{MLD: layer != layers.LayerTypeIGMP, Interval: 125 * time.Second, Extra: []byte("hello")}
		verify(t, query.Marshal(), layer)
		if got, err := ParseGeneralQuery(query.Marshal()); err != nil || !reflect.DeepEqual(got, query) {
			t.Errorf("read %+v, %v", got, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range layouts {
		f.Add(m.Append(nil))
	}
	for _, to := range []netip.AddrPort{addrPort("239.1.1.1:5004"), addrPort("[ff15::1]:5004")} {
		report, query := sampleReport(to.Addr(), to.Addr()), GeneralQuery{MLD: to.Addr().Is6()}
		f.Add((&Message{Type: Update, Body: report.Marshal()}).Append(nil))
		f.Add((&Message{Type: Query, Body: query.Marshal()}).Append(nil))
		f.Add((&Datagram{From: to, To: to, Payload: []byte("data")}).Append(nil))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(m.Append(nil)); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%+v became %+v, %v", m, again, err)
		}
		if d, err := ParseDatagram(m.Body); err == nil {
			if again, err := ParseDatagram(d.Append(nil)[dataHeader:]); err != nil || !reflect.DeepEqual(again, d) {
				t.Fatalf("%+v became %+v, %v", d, again, err)
			}
		}
		_, _ = ParseGeneralQuery(m.Body)
		_, _ = ParseReport(m.Body)
	})
}
