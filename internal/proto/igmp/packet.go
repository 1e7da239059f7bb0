// Package igmp writes and reads the IP packets of IGMPv3 (RFC 3376), and of MLDv2
// (RFC 3810), which is the same protocol for IPv6.
//
// The headers and the parsing are gopacket's. It cannot write IGMP, so the messages,
// which differ little between the two, are written here.
package igmp

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// Types of message.
const (
	TypeQuery     = byte(layers.IGMPMembershipQuery)
	TypeReport    = byte(layers.IGMPMembershipReportV3)
	TypeMLDQuery  = byte(layers.ICMPv6TypeMLDv1MulticastListenerQueryMessage) // in every version
	TypeMLDReport = byte(layers.ICMPv6TypeMLDv2MulticastListenerReportMessageV2)
)

const (
	// headerSize covers the type, a code and the checksum, with which all messages begin.
	headerSize = 4
	// minMessageSize is that of the shortest message of any version.
	minMessageSize = 8

	ipv4RouterAlert = 0x94 // RFC 2113
	ipv6RouterAlert = 5    // RFC 2711
	ipv6PadN        = 1
)

var errMalformed = errors.New("malformed IGMP or MLD packet")

// wrap puts a message in an IP packet, and fills in its checksum. The packet stays
// on its link, and has the Router Alert option.
func wrap(from, to netip.Addr, message []byte) []byte {
	var stack []gopacket.SerializableLayer
	if to.Is4() {
		binary.BigEndian.PutUint16(message[2:], gopacket.FoldChecksum(gopacket.ComputeChecksum(message, 0)))
		ip := &layers.IPv4{
			Version: 4, Flags: layers.IPv4DontFragment, TTL: 1, Protocol: layers.IPProtocolIGMP,
			SrcIP: from.AsSlice(), DstIP: to.AsSlice(),
			Options: []layers.IPv4Option{{OptionType: ipv4RouterAlert, OptionLength: 4, OptionData: []byte{0, 0}}},
		}
		stack = append(stack, ip, gopacket.Payload(message))
	} else {
		options := &layers.IPv6HopByHop{Options: []*layers.IPv6HopByHopOption{
			{OptionType: ipv6RouterAlert, OptionData: []byte{0, 0}}, {OptionType: ipv6PadN},
		}}
		options.NextHeader = layers.IPProtocolICMPv6
		ip := &layers.IPv6{Version: 6, HopLimit: 1, SrcIP: from.AsSlice(), DstIP: to.AsSlice(), HopByHop: options}
		icmp := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(message[0], 0)}
		_ = icmp.SetNetworkLayerForChecksum(ip) // fails only for a layer that is not IP
		stack = append(stack, ip, icmp, gopacket.Payload(message[headerSize:]))
	}
	buffer := gopacket.NewSerializeBuffer()
	if gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...) != nil {
		return nil // the addresses are of two families
	}
	return buffer.Bytes()
}

// truncation is how gopacket's decoders say that a packet is shorter than it claims.
type truncation bool

func (t *truncation) SetTruncated() { *t = true }

// unwrap returns the IGMP or ICMPv6 message in an IP packet, and its sender. It
// refuses fragments, and does not check checksums.
func unwrap(packet []byte) (from netip.Addr, message []byte, err error) {
	var truncated truncation
	if len(packet) > 0 && packet[0]>>4 == 6 {
		var ip layers.IPv6
		if ip.DecodeFromBytes(packet, &truncated) != nil || ip.NextLayerType() != layers.LayerTypeICMPv6 {
			return from, nil, errMalformed
		}
		from, message = addrOf(ip.SrcIP), ip.Payload
	} else {
		var ip layers.IPv4
		if ip.DecodeFromBytes(packet, &truncated) != nil || ip.Version != 4 || ip.NextLayerType() != layers.LayerTypeIGMP {
			return from, nil, errMalformed
		}
		from, message = addrOf(ip.SrcIP), ip.Payload
	}
	if truncated || len(message) < minMessageSize {
		return from, nil, errMalformed
	}
	return from, message, nil
}

// addrOf converts an address that gopacket has decoded, and so has a valid length.
func addrOf(ip []byte) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr
}
