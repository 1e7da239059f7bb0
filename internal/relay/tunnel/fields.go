package tunnel

import (
	"encoding/binary"
	"math"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// The fields that several messages share. Each is written and read side by side.

// readSignature starts on a message that must begin with the signature.
func readSignature(message []byte) *wire.Reader {
	r := wire.NewReader(message)
	if string(r.Bytes(len(signature))) != signature {
		r.Fail()
	}
	return r
}

func appendCounted(b, field []byte) []byte { return append(append(b, byte(len(field))), field...) }

// readCounted reads at most limit bytes that follow their number.
func readCounted(r *wire.Reader, limit int) []byte {
	n := int(r.Byte())
	if n > limit {
		r.Fail()
	}
	return r.Bytes(n)
}

func readRate(r *wire.Reader) int { return int(min(r.Uint32(), wire.MaxRate)) }

func appendDuration(b []byte, d, unit time.Duration) []byte {
	return binary.BigEndian.AppendUint16(b, uint16(min(max(d/unit, 0), math.MaxUint16)))
}

func readDuration(r *wire.Reader, unit time.Duration) time.Duration {
	return time.Duration(r.Uint16()) * unit
}

func appendAddr(b []byte, addr netip.Addr) []byte { return appendCounted(b, addr.AsSlice()) }

func readAddr(r *wire.Reader) netip.Addr {
	field := readCounted(r, math.MaxUint8)
	addr, ok := netip.AddrFromSlice(field)
	if !ok && len(field) > 0 {
		r.Fail()
	}
	return addr
}

func appendAddrPort(b []byte, addr netip.AddrPort) []byte {
	return binary.BigEndian.AppendUint16(appendAddr(b, addr.Addr()), addr.Port())
}

func readAddrPort(r *wire.Reader) netip.AddrPort { return netip.AddrPortFrom(readAddr(r), r.Uint16()) }

func appendSession(b []byte, s transport.Session) []byte {
	return appendAddr(appendAddrPort(b, s.Addr), s.Source)
}

func readSession(r *wire.Reader) transport.Session {
	return transport.Session{Addr: readAddrPort(r), Source: readAddr(r)}
}
