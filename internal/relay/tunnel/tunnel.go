// Package tunnel holds what a layercast gateway and relay say to each other
// beyond AMT. It all travels where other implementations of AMT do not look.
// docs/design/relay.md specifies it.
package tunnel

import (
	"encoding/binary"
	"net/netip"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// signature opens every message: a name and a version.
const signature = "LYRC\x01"

// Scheme is a way to mend the tunnel's losses.
type Scheme byte

// The schemes.
const (
	Auto        Scheme = iota // the gateway's choice of those below; never sent
	None                      // leaves repair to the broadcast's parity groups
	OldestFirst               // plain ARQ, for comparison
	SoftARQ
	PET
	LRPET // plain PET where the latency leaves no time to resend
)

// IsPET reports whether the layers travel in PET frames.
func (s Scheme) IsPET() bool { return s == PET || s == LRPET }

// RequestExtensionSize makes a Request at least as long as the Query that answers it.
const RequestExtensionSize = 112

// RequestExtension returns what follows a Request: the session wanted, and padding.
func RequestExtension(session transport.Session) []byte {
	b := appendSession([]byte(signature), session)
	return append(b, make([]byte, RequestExtensionSize-len(b))...)
}

// ParseRequestExtension is the inverse of RequestExtension.
func ParseRequestExtension(b []byte) (transport.Session, bool) {
	r := open(b)
	session := r.session()
	return session, !r.failed
}

// QueryExtension follows the query of a layercast relay.
type QueryExtension struct {
	Served  bool // the greeting's session
	MaxRate int  // for one viewer, in IP bits a second
}

// Marshal returns the welcome's bytes.
func (w QueryExtension) Marshal() []byte {
	b := append([]byte(signature), 0)
	if w.Served {
		b[len(b)-1] = 1
	}
	return binary.BigEndian.AppendUint32(b, uint32(w.MaxRate))
}

// ParseQueryExtension is the inverse of Marshal.
func ParseQueryExtension(b []byte) (QueryExtension, bool) {
	r := open(b)
	w := QueryExtension{Served: r.byte()&1 != 0, MaxRate: r.rate()}
	return w, !r.failed
}

// A Data message's label holds its number in the tunnel, and one flag.
const (
	NumberMask = 1<<15 - 1
	RepairFlag = 1 << 15
)

// Distance returns how far one message's number is ahead of another's.
func Distance(number, from uint16) int { return int(int16((number-from)<<1) >> 1) }

// MaxGroups is how many groups a session can have.
const MaxGroups = wire.MaxLayers*(1+wire.MaxParityGroups) + wire.ProbeGroups

// Groups is a set of a session's groups, by number.
type Groups [(MaxGroups + 7) / 8]byte

// Has reports whether group n is in the set.
func (g *Groups) Has(n int) bool { return g[n/8]&(1<<(n%8)) != 0 }

// Set adds or removes group n.
func (g *Groups) Set(n int, in bool) {
	if g[n/8] &^= 1 << (n % 8); in {
		g[n/8] |= 1 << (n % 8)
	}
}

func appendAddr(b []byte, addr netip.Addr) []byte {
	return append(append(b, byte(addr.BitLen()/8)), addr.AsSlice()...)
}

func appendAddrPort(b []byte, addr netip.AddrPort) []byte {
	return binary.BigEndian.AppendUint16(appendAddr(b, addr.Addr()), addr.Port())
}

func appendSession(b []byte, s transport.Session) []byte {
	return appendAddr(appendAddrPort(b, s.Addr), s.Source)
}
