// Package sap announces talks and lists those that others announce (RFC 2974).
package sap

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"net/netip"

	"github.com/layercast/layercast/internal/proto/sdp"
)

// Talk is an announced broadcast.
type Talk = sdp.Talk

// A message is
//
//	| flags | words of authentication | hash (2) | origin (4 or 16) | authentication | type, NUL | payload |
const (
	versionMask    = 0xe0
	version1       = 0x20
	ipv6Flag       = 0x10
	deletionFlag   = 0x04
	encryptedFlag  = 0x02
	compressedFlag = 0x01

	originOffset = 4
	payloadType  = "application/sdp\x00"
)

// messages returns a talk's announcement and its deletion.
func messages(d *sdp.Description) (announcement, deletion []byte) {
	brief, flags := d.Brief(), byte(version1)
	if d.From.Is6() {
		flags |= ipv6Flag
	}
	hash := max(uint16(crc32.ChecksumIEEE(brief)), 1)
	build := func(flags byte, payload []byte) []byte {
		b := binary.BigEndian.AppendUint16([]byte{flags, 0}, hash)
		return append(append(append(b, d.From.AsSlice()...), payloadType...), payload...)
	}
	return build(flags, brief), build(flags|deletionFlag, d.Origin())
}

// parseMessage returns a payload that shares data's memory. No talk is announced
// encrypted or compressed, so such messages are passed over.
func parseMessage(data []byte) (payload []byte, deletion, ok bool) {
	if len(data) < originOffset || data[0]&(versionMask|encryptedFlag|compressedFlag) != version1 {
		return nil, false, false
	}
	start := originOffset + 4 + 4*int(data[1])
	if data[0]&ipv6Flag != 0 {
		start += 16 - 4
	}
	if start > len(data) {
		return nil, false, false
	}
	return bytes.TrimPrefix(data[start:], []byte(payloadType)), data[0]&deletionFlag != 0, true
}

const port = 9875

// Each scope has its own group for announcements.
var (
	siteGroup         = netip.MustParseAddr("239.255.255.255")
	organisationGroup = netip.MustParseAddr("239.195.255.255")
	globalGroup       = netip.MustParseAddr("224.2.127.254")

	groups4 = []netip.Addr{siteGroup, organisationGroup, globalGroup}
	groups6 = []netip.Addr{ // from the narrowest scope
		netip.MustParseAddr("ff02::2:7ffe"), netip.MustParseAddr("ff04::2:7ffe"), netip.MustParseAddr("ff05::2:7ffe"),
		netip.MustParseAddr("ff08::2:7ffe"), netip.MustParseAddr("ff0e::2:7ffe"),
	}

	organisationScope = netip.MustParsePrefix("239.192.0.0/14")
	privateScopes     = netip.MustParsePrefix("239.0.0.0/8")
)

// groupFor returns where a talk at addr is announced: in its own scope.
func groupFor(addr netip.Addr) netip.AddrPort {
	group := globalGroup
	switch {
	case addr.Is6():
		scope := func(a netip.Addr) byte { return a.As16()[1] & 0xf }
		group = groups6[0]
		for _, wider := range groups6[1:] {
			if scope(wider) <= scope(addr) {
				group = wider
			}
		}
	case organisationScope.Contains(addr):
		group = organisationGroup
	case privateScopes.Contains(addr):
		group = siteGroup
	}
	return netip.AddrPortFrom(group, port)
}
