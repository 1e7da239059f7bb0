package tunnel

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// PETPort is both UDP ports of a PET frame's packets, which go to the session's
// base group. It is the discard port: they mean nothing beyond the gateway.
const PETPort = 9

// SendTimeSize is the bytes of a SendTime, which a packet of a PET frame follows.
const SendTimeSize = 7

const lagUnit = 50 * time.Microsecond

// SendTime is when a PET packet left the relay. It is on the sender's clock, and
// is put as the sender's own packets put theirs: a lag after an RTP timestamp.
type SendTime struct {
	Layer     int    // whose RTP clock it is
	Timestamp uint32 // of the oldest packet that is new in the PET frame
	Lag       time.Duration
}

// Append appends the send time's bytes to b.
func (s SendTime) Append(b []byte) []byte {
	b = append(b, byte(s.Layer))
	b = binary.BigEndian.AppendUint32(b, s.Timestamp)
	return appendDuration(b, s.Lag, lagUnit)
}

// ParseSendTime reads a send time, and returns what follows it.
func ParseSendTime(b []byte) (s SendTime, rest []byte, ok bool) {
	r := wire.NewReader(b)
	s = SendTime{Layer: int(r.Byte()), Timestamp: r.Uint32(), Lag: readDuration(r, lagUnit)}
	if r.Failed() {
		return SendTime{}, nil, false
	}
	return s, b[SendTimeSize:], true
}

// Bundle is what one element of a PET frame holds: packets of one sender and group.
type Bundle struct {
	Group   int
	From    netip.AddrPort
	Packets [][]byte
}

// Marshal returns the bundle's bytes.
func (u *Bundle) Marshal() []byte {
	b := appendAddrPort([]byte{byte(u.Group)}, u.From)
	for _, p := range u.Packets {
		b = binary.BigEndian.AppendUint16(b, uint16(len(p)))
		b = append(b, p...)
	}
	return b
}

// ParseBundle is the inverse of Marshal. The packets share b's memory.
func ParseBundle(b []byte) (Bundle, bool) {
	r := wire.NewReader(b)
	u := Bundle{Group: int(r.Byte()), From: readAddrPort(r)}
	for r.Len() > 0 && !r.Failed() {
		u.Packets = append(u.Packets, r.Bytes(int(r.Uint16())))
	}
	return u, !r.Failed()
}
