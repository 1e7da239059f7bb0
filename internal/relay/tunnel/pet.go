package tunnel

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// PETPort is both UDP ports of a PET frame's packets, which go to the session's
// base group. It is the discard port: they mean nothing beyond the gateway.
const PETPort = 9

// SendTimeSize is the bytes of a SendTime, which a packet of the frame follows.
const SendTimeSize = 7

const lagUnit = 50 * time.Microsecond

// SendTime gives the time at which a frame's packet left the relay, on the sender's
// clock and in the way of its own packets.
type SendTime struct {
	Layer     int    // whose RTP clock it is
	Timestamp uint32 // of the oldest packet new in the frame
	Lag       time.Duration
}

// Append appends the stamp's bytes to b.
func (s SendTime) Append(b []byte) []byte {
	return appendDuration(binary.BigEndian.AppendUint32(append(b, byte(s.Layer)), s.Timestamp), s.Lag, lagUnit)
}

// ParseSendTime reads a stamp, and returns what follows it.
func ParseSendTime(b []byte) (s SendTime, rest []byte, ok bool) {
	r := reader{data: b}
	s = SendTime{Layer: int(r.byte()), Timestamp: r.uint32(), Lag: r.duration(lagUnit)}
	return s, r.data, !r.failed
}

// Bundle is what one element of a frame holds: packets of one sender and group.
type Bundle struct {
	Group   int
	From    netip.AddrPort
	Packets [][]byte
}

// Marshal returns the bundle's bytes.
func (u *Bundle) Marshal() []byte {
	b := appendAddrPort([]byte{byte(u.Group)}, u.From)
	for _, p := range u.Packets {
		b = append(binary.BigEndian.AppendUint16(b, uint16(len(p))), p...)
	}
	return b
}

// ParseBundle is the inverse of Marshal. The packets share b's memory.
func ParseBundle(b []byte) (Bundle, bool) {
	r := reader{data: b}
	u := Bundle{Group: int(r.byte()), From: r.addrPort()}
	for len(r.data) > 0 {
		u.Packets = append(u.Packets, r.bytes(int(r.uint16())))
	}
	return u, !r.failed
}
