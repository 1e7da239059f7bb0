package amt

import (
	"net/netip"

	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
)

// dataHopLimit leaves a gateway that is a router room to pass data on.
const dataHopLimit = 16

// Overhead returns the bytes that the tunnel adds to an IP packet, on its way to
// or from a relay at addr.
func Overhead(addr netip.Addr) int { return wire.IPOverhead(addr) + dataHeader }

// MarshalData returns the Data message that carries a datagram.
func MarshalData(d ipudp.Datagram) []byte {
	d.HopLimit = dataHopLimit
	message := make([]byte, 0, dataHeader+wire.IPOverhead(d.To.Addr())+len(d.Payload))
	return d.Append(append(message, byte(Data), 0))
}

// SetDataID changes the ID of the datagram in a message from MarshalData. The ID
// means nothing to a standard gateway.
func SetDataID(message []byte, id uint16) { ipudp.SetID(message[dataHeader:], id) }
