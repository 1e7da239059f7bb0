package secure

import (
	"crypto/hmac"
	"encoding/binary"

	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/wire"
)

// An announcement is an RTCP APP packet on its own, in the clear:
//
//	| 0x82 | 204 | length = 9 | SSRC (4) | "LYRC" | version | salt (16) | MAC (11) |
const (
	firstByte = 2<<6 | wire.SubtypeAnnouncement // RTP's version, and the subtype
	version   = 1

	nameOffset    = 8
	versionOffset = 12
	saltOffset    = 13
	saltSize      = 16
	macOffset     = saltOffset + saltSize
)

// IsAnnouncement reports whether a UDP payload announces a private broadcast.
// It needs no key, and so proves nothing.
func IsAnnouncement(data []byte) bool {
	if len(data) <= versionOffset {
		return false
	}
	isApp := rtcp.PacketType(data[1]) == rtcp.TypeApplicationDefined
	return isApp && data[0] == firstByte && string(data[nameOffset:versionOffset]) == wire.AppName
}

func (s secret) announce(ssrc uint32, salt [saltSize]byte) []byte {
	const length = AnnouncementSize/4 - 1 // as RTCP counts it
	data := []byte{firstByte, byte(rtcp.TypeApplicationDefined), 0, length}
	data = binary.BigEndian.AppendUint32(data, ssrc)
	data = append(data, wire.AppName...)
	data = append(data, version)
	data = append(data, salt[:]...)
	return append(data, s.mac(data)...)
}

// verify reports whether an announcement comes from a holder of the secret.
func (s secret) verify(announcement []byte) bool {
	return len(announcement) == AnnouncementSize && hmac.Equal(announcement[macOffset:], s.mac(announcement))
}

func (s secret) mac(announcement []byte) []byte {
	return s.derive(announcement[:macOffset], "announcement", AnnouncementSize-macOffset)
}
