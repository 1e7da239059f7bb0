package secure

import (
	"crypto/hmac"
	"encoding/binary"
)

// An announcement is an RTCP APP packet on its own, in the clear:
//
//	| 0x82 | 204 | length = 9 | SSRC (4) | "LYRC" | version | salt (16) | proof (11) |
const (
	announcementStart = "\x82\xcc\x00\x09"
	appName           = "LYRC"
	version           = 1

	nameOffset    = 8
	versionOffset = 12
	saltOffset    = 13
	saltSize      = 16
	proofOffset   = saltOffset + saltSize
)

// IsAnnouncement reports whether a UDP payload announces a private broadcast.
// It needs no key, and so proves nothing.
func IsAnnouncement(data []byte) bool {
	return len(data) > versionOffset && string(data[:2]) == announcementStart[:2] && string(data[nameOffset:versionOffset]) == appName
}

func (s secret) announce(ssrc uint32, salt [saltSize]byte) []byte {
	data := binary.BigEndian.AppendUint32([]byte(announcementStart), ssrc)
	data = append(append(append(data, appName...), version), salt[:]...)
	return append(data, s.proof(data)...)
}

// made reports whether an announcement comes from a holder of the secret.
func (s secret) made(announcement []byte) bool {
	return len(announcement) == AnnouncementSize && hmac.Equal(announcement[proofOffset:], s.proof(announcement))
}

func (s secret) proof(announcement []byte) []byte {
	return s.derive(announcement[:proofOffset], "announcement", AnnouncementSize-proofOffset)
}
