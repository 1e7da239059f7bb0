package tunnel

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// reader takes fields from the front of data. Past the end it yields zeros, so
// a parser checks once, when it is done.
type reader struct {
	data   []byte
	failed bool
}

// open starts on a message that must begin with the signature.
func open(data []byte) reader {
	r := reader{data: data}
	r.require(string(r.bytes(len(signature))) == signature)
	return r
}

func (r *reader) require(ok bool) { r.failed = r.failed || !ok }

func (r *reader) bytes(n int) []byte {
	if n > len(r.data) {
		r.data, r.failed = nil, true
		return make([]byte, n)
	}
	field := r.data[:n]
	r.data = r.data[n:]
	return field
}

func (r *reader) byte() byte     { return r.bytes(1)[0] }
func (r *reader) uint16() uint16 { return binary.BigEndian.Uint16(r.bytes(2)) }
func (r *reader) uint32() uint32 { return binary.BigEndian.Uint32(r.bytes(4)) }

// counted reads bytes that follow their number, which is at most most.
func (r *reader) counted(most int) []byte {
	n := int(r.byte())
	r.require(n <= most)
	return r.bytes(min(n, most))
}

func (r *reader) rate() int { return int(min(r.uint32(), wire.MaxRate)) }

func (r *reader) duration(unit time.Duration) time.Duration { return time.Duration(r.uint16()) * unit }

func appendDuration(b []byte, d, unit time.Duration) []byte {
	return binary.BigEndian.AppendUint16(b, uint16(min(max(d/unit, 0), 0xffff)))
}

func (r *reader) addr() netip.Addr {
	field := r.counted(16)
	addr, ok := netip.AddrFromSlice(field)
	r.require(ok || len(field) == 0)
	return addr
}

func (r *reader) addrPort() netip.AddrPort { return netip.AddrPortFrom(r.addr(), r.uint16()) }

func (r *reader) session() transport.Session {
	return transport.Session{Addr: r.addrPort(), Source: r.addr()}
}
