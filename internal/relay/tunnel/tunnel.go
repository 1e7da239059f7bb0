// Package tunnel holds what a layercast gateway and relay say to each other
// beyond AMT. It all travels where other implementations of AMT do not look.
// docs/design/relay.md specifies it.
package tunnel

import (
	"encoding/binary"
	"math"

	"github.com/layercast/layercast/transport"
)

// signature opens every message: a name and a version.
const signature = "LYRC\x01"

// Scheme is a way to repair the tunnel's losses.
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
	r := readSignature(b)
	session := readSession(r)
	return session, !r.Failed()
}

// QueryExtension follows the query of a layercast relay.
type QueryExtension struct {
	Served  bool // the session that the Request named
	MaxRate int  // for one gateway, in IP bits a second
	// UpstreamLoss is the share of the session's packets that never reach the relay.
	UpstreamLoss float64
}

const (
	servedFlag = 1
	lossUnits  = math.MaxUint16 // in a loss of 1
)

// Marshal returns the extension's bytes.
func (e QueryExtension) Marshal() []byte {
	var flags byte
	if e.Served {
		flags |= servedFlag
	}
	b := binary.BigEndian.AppendUint32(append([]byte(signature), flags), uint32(e.MaxRate))
	return binary.BigEndian.AppendUint16(b, uint16(math.Round(e.UpstreamLoss*lossUnits)))
}

// ParseQueryExtension is the inverse of Marshal.
func ParseQueryExtension(b []byte) (QueryExtension, bool) {
	r := readSignature(b)
	e := QueryExtension{Served: r.Byte()&servedFlag != 0, MaxRate: readRate(r)}
	if r.Failed() {
		return e, false
	}
	e.UpstreamLoss = float64(r.Uint16()) / lossUnits // 0 from a relay that leaves it out
	return e, true
}
