package secure

import (
	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// header is what can be told of a packet without a key.
type header struct {
	group    int
	ssrc     uint32
	sequence wire.Sequence // of RTP

	control bool
	kind    rtcp.PacketType // of a control packet's first part
}

// classifier reads the headers of one session's packets.
type classifier struct {
	session transport.Session
	parser  wire.HeaderParser
}

// classify finds the group by its port alone. A packet moved to another port
// then meets the wrong key.
func (c *classifier) classify(p *transport.Packet) (h header, ok bool) {
	ports := int(p.To.Port()) - int(c.session.Addr.Port())
	group := ports / 2
	if ports < 0 || group >= wire.MaxGroups {
		return header{}, false
	}
	if ports%2 == 0 {
		media, ok := c.parser.Parse(p.Data)
		return header{group: group, ssrc: media.SSRC, sequence: media.Sequence}, ok
	}
	control, ok := wire.ParseControlHeader(p.Data)
	return header{group: group, ssrc: control.SSRC, control: true, kind: control.Type}, ok
}
