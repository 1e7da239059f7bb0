// Package secure keeps a broadcast private. It wraps a transport.Network in SRTP
// and SRTCP, with keys that follow from a passphrase, as docs/design/encryption.md
// specifies.
package secure

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"

	"github.com/pion/srtp/v3"
	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// What privacy adds, in bytes of UDP data.
const (
	// PacketOverhead is added to each RTP packet: a tag and the rollover counter.
	PacketOverhead = tagSize + rolloverSize
	// ControlOverhead is added to each of the sender's RTCP packets: a tag and an index.
	ControlOverhead = tagSize + indexSize
	// AnnouncementSize is that of the datagram that goes ahead of each description.
	AnnouncementSize = 40
)

// DescriptionOverhead returns the IP bytes that privacy adds to a description
// sent to addr, its announcement included.
func DescriptionOverhead(addr netip.Addr) int {
	return ControlOverhead + AnnouncementSize + wire.IPOverhead(addr)
}

const (
	// Argon2id, at the cost that RFC 9106 recommends where memory is limited.
	stretchPasses = 3
	stretchKiB    = 64 << 10
	stretchLanes  = 4

	masterKeySize  = 32
	masterSaltSize = 12
	tagSize        = 16
	indexSize      = 4
	rolloverSize   = 4

	// replayWindow, in packets, admits a repair that is 2 s late in a layer of
	// 70 Mbit/s.
	replayWindow = 1 << 14
	// controlWindow is the smallest that RFC 3711 allows.
	controlWindow = 64
)

// secret is a stretched passphrase.
type secret []byte

// stretch salts with the address, which both ends know beforehand. So it is done
// once, and nothing that arrives from the network can make anyone do it again.
func stretch(passphrase string, session transport.Session) secret {
	salt := append([]byte("layercast"), session.Addr.Addr().AsSlice()...)
	salt = binary.BigEndian.AppendUint16(salt, session.Addr.Port())
	return argon2.IDKey([]byte(norm.NFC.String(passphrase)), salt, stretchPasses, stretchKiB, stretchLanes, sha256.Size)
}

// derive returns the key material for one purpose.
func (s secret) derive(salt []byte, purpose string, size int) []byte {
	return must(hkdf.Key(sha256.New, s, salt, purpose, size))
}

// runKeys are the keys of one start of a sender.
type runKeys struct {
	secret secret
	salt   [saltSize]byte
	groups [wire.MaxGroups]*srtp.Context // made when first used
}

// group returns the context of group n. Groups share an SSRC and overlap in
// sequence numbers, so under one key they would repeat nonces.
func (k *runKeys) group(n int) *srtp.Context {
	if k.groups[n] == nil {
		k.groups[n] = k.context(binary.BigEndian.AppendUint16([]byte("group"), uint16(n)),
			// Every packet carries the counter: receivers join and rejoin at any time.
			srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1),
			srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(controlWindow))
	}
	return k.groups[n]
}

func (k *runKeys) context(purpose []byte, options ...srtp.ContextOption) *srtp.Context {
	material := k.secret.derive(k.salt[:], string(purpose), masterKeySize+masterSaltSize)
	return must(srtp.CreateContext(material[:masterKeySize], material[masterKeySize:], srtp.ProtectionProfileAeadAes256Gcm, options...))
}

// must is for calls that fail only on sizes and options, which are constants here.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
