package sender

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/ecn"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// maxBatch is the most packets in one call to the network.
const maxBatch = 32

// marshaller makes datagrams of packets as they leave: it gives them their
// addresses, classes and SSRC, and stamps them with the moment.
type marshaller struct {
	session      transport.Session
	ssrc         uint32
	groups       []group
	controlClass uint8

	rtp     wire.RTP
	batch   []transport.Packet
	buffers [maxBatch][wire.MaxDatagram]byte
}

type group struct {
	addr  netip.AddrPort
	class uint8
	// sequence numbers parity and probes, whose order is settled only now. A
	// layer's numbers are part of what parity protects, so it brings its own.
	sequence wire.Sequence
}

func newMarshaller(session transport.Session, ssrc uint32, d *wire.Description, marks *Marks, random *rand.Rand) *marshaller {
	m := &marshaller{session: session, ssrc: ssrc, controlClass: trafficClass(marks.Sound)}
	for n, class := range marks.classes(d) {
		m.groups = append(m.groups, group{addr: session.RTP(n).Addr, class: class, sequence: wire.Sequence(random.Uint32())})
	}
	return m
}

// allowMarking makes RTP ECN-capable. RTCP never is, as in RFC 6679.
func (m *marshaller) allowMarking() {
	for n := range m.groups {
		m.groups[n].class |= ecn.ECT0
	}
}

// media returns a batch of the packets that pop gives, valid until the next call.
func (m *marshaller) media(now time.Duration, pop func(now time.Duration) *outgoing) ([]transport.Packet, error) {
	m.batch = m.batch[:0]
	for i := range m.buffers {
		o := pop(now)
		if o == nil {
			break
		}
		g, packet := &m.groups[o.group], o.Packet
		packet.SSRC, packet.Lag = m.ssrc, now-o.at
		if !o.isLayer() {
			packet.Sequence = g.sequence
			g.sequence++
		}
		data, err := m.rtp.Marshal(m.buffers[i][:], &packet)
		if err != nil {
			return nil, err
		}
		m.batch = append(m.batch, transport.Packet{To: g.addr, Data: data, Class: g.class})
	}
	return m.batch, nil
}

// control returns a batch of one RTCP packet for a layer, valid until the next call.
func (m *marshaller) control(layer int, c wire.Control) ([]transport.Packet, error) {
	c.SSRC = m.ssrc
	data, err := c.Marshal()
	if err != nil {
		return nil, err
	}
	m.batch = append(m.batch[:0], transport.Packet{To: m.session.RTCP(layer).Addr, Data: data, Class: m.controlClass})
	return m.batch, nil
}
