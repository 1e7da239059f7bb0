// Package nlm is network-driven layered multicast, after Sze and Liew,
// "Network-Driven Layered Multicast with IPv6": every layer goes to one group,
// routers drop from the top, and losses are retransmitted. docs/guide/nlm.md has the
// formats.
//
// Both ends wrap a transport.Network, beneath any encryption. To what lies above,
// each layer still seems to have a group of its own. Within the package, times
// count from the wrapper's creation.
package nlm

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// never is a time that does not come, and to which another can be added.
const never = time.Duration(math.MaxInt64 / 2)

// packetID names one packet of a talk.
type packetID struct {
	layer    int
	sequence wire.Sequence
}

// identify reads the RTP header of a layer's packet, which may be encrypted.
func identify(parser *wire.HeaderParser, data []byte) (id packetID, ssrc uint32, ok bool) {
	header, parsed := parser.Parse(data)
	layer, isLayer := header.Layer()
	return packetID{layer, header.Sequence}, header.SSRC, parsed && isLayer
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }
