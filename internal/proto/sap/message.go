// Package sap announces talks and lists those that others announce (RFC 2974).
package sap

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"net"
	"slices"

	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/internal/proto/wire"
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

	hashSize    = 2
	authWord    = 4 // bytes
	payloadType = "application/sdp\x00"
)

// messages returns a talk's announcement and its deletion.
func messages(d *sdp.Description) (announcement, deletion []byte) {
	brief := d.Brief()
	return message(d, 0, brief, brief), message(d, deletionFlag, brief, d.Origin())
}

// message returns a payload about the session whose SDP is announced.
func message(d *sdp.Description, flags byte, announced, payload []byte) []byte {
	flags |= version1
	if d.From.Is6() {
		flags |= ipv6Flag
	}
	hash := max(uint16(crc32.ChecksumIEEE(announced)), 1) // 0 would mean that there is none
	header := binary.BigEndian.AppendUint16([]byte{flags, 0}, hash)
	return slices.Concat(header, d.From.AsSlice(), []byte(payloadType), payload)
}

// parseMessage returns a payload that shares data's memory. No talk is announced
// encrypted or compressed, so such messages are passed over.
func parseMessage(data []byte) (payload []byte, deletion, ok bool) {
	r := wire.NewReader(data)
	flags := r.Byte()
	authSize := authWord * int(r.Byte())
	originSize := net.IPv4len
	if flags&ipv6Flag != 0 {
		originSize = net.IPv6len
	}
	r.Bytes(hashSize + originSize + authSize)
	if r.Failed() || flags&(versionMask|encryptedFlag|compressedFlag) != version1 {
		return nil, false, false
	}
	return bytes.TrimPrefix(r.Rest(), []byte(payloadType)), flags&deletionFlag != 0, true
}
