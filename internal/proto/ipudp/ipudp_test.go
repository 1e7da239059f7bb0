package ipudp

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"
)

var (
	overIPv4 = Datagram{From: netip.MustParseAddrPort("192.0.2.1:40000"), To: netip.MustParseAddrPort("239.255.42.1:5004")}
	overIPv6 = Datagram{From: netip.MustParseAddrPort("[2001:db8::1]:40000"), To: netip.MustParseAddrPort("[ff15::1]:5004")}
)

func drawDatagram(t *rapid.T) Datagram {
	d := rapid.SampledFrom([]Datagram{overIPv4, overIPv6}).Draw(t, "family")
	d.Class = rapid.Byte().Draw(t, "class")
	d.HopLimit = rapid.Byte().Draw(t, "hop limit")
	d.ID = rapid.Uint16().Draw(t, "ID")
	d.Payload = rapid.SliceOfN(rapid.Byte(), 1, 1200).Draw(t, "payload")
	return d
}

// reference has gopacket write the same packet.
func reference(t *rapid.T, d *Datagram) []byte {
	from, to := d.From.Addr().AsSlice(), d.To.Addr().AsSlice()
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	if d.To.Addr().Is4() {
		ip = &layers.IPv4{Version: 4, TOS: d.Class, Id: d.ID, Flags: layers.IPv4DontFragment, TTL: d.HopLimit, Protocol: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	} else {
		ip = &layers.IPv6{Version: 6, TrafficClass: d.Class, FlowLabel: uint32(d.ID), HopLimit: d.HopLimit, NextHeader: layers.IPProtocolUDP, SrcIP: from, DstIP: to}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(d.From.Port()), DstPort: layers.UDPPort(d.To.Port())}
	buffer := gopacket.NewSerializeBuffer()
	err := errors.Join(
		udp.SetNetworkLayerForChecksum(ip),
		gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(d.Payload)))
	if err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

func TestPacketsAgreeWithGopacketBeforeAndAfterSetID(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := drawDatagram(t)
		packet := d.Append([]byte("odd"))[len("odd"):]
		if want := reference(t, &d); !bytes.Equal(packet, want) {
			t.Fatalf("wrote %x, want %x", packet, want)
		}
		d.ID = rapid.Uint16().Draw(t, "new ID")
		SetID(packet, d.ID)
		if want := reference(t, &d); !bytes.Equal(packet, want) {
			t.Fatalf("SetID left %x, want %x", packet, want)
		}
	})
}

func TestParseIgnoresPaddingAndNoticesTruncation(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := drawDatagram(t)
		packet := want.Append(nil)
		if got, err := Parse(append(packet, "padding"...)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("read %+v, %v", got, err)
		}
		if got, err := Parse(packet[:len(packet)-1]); !errors.Is(err, ErrTruncated) || got.To != want.To {
			t.Fatalf("without its last byte, read %+v, %v", got, err)
		}
	})
}

func TestAppendDoesNotAllocate(t *testing.T) {
	buffer := make([]byte, 0, 100)
	for _, d := range []Datagram{overIPv4, overIPv6} {
		if n := testing.AllocsPerRun(10, func() { d.Append(buffer) }); n > 0 {
			t.Errorf("%v allocations for a packet to %v", n, d.To)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(overIPv4.Append(nil))
	f.Add(overIPv6.Append(nil))
	f.Fuzz(func(t *testing.T, packet []byte) {
		d, err := Parse(packet)
		if err != nil {
			return
		}
		if again, err := Parse(d.Append(nil)); err != nil || !reflect.DeepEqual(again, d) {
			t.Fatalf("%+v became %+v, %v", d, again, err)
		}
	})
}
