package sender

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// meter is a Network that counts what has left. It lies beneath encryption and
// retransmission, where it sees the datagrams that the system does.
type meter struct {
	transport.Network
	session  transport.Session
	overhead overhead
	headers  wire.HeaderParser

	layers                   []layerCounts
	packets, resent, refused uint64
	uplink                   uplinkCounts

	since                   time.Duration // of the last snapshot
	mediaBytes, parityBytes int64         // since then, with IP headers
}

// layerCounts are those of an RTCP sender report (RFC 3550, section 6.4.1).
type layerCounts struct{ packets, octets uint32 }

func newMeter(network transport.Network, session transport.Session, layers int, o overhead) *meter {
	return &meter{Network: network, session: session, overhead: o, layers: make([]layerCounts, layers)}
}

func (m *meter) Unwrap() transport.Network { return m.Network }

func (m *meter) Send(packets []transport.Packet) error {
	began := m.Now()
	if err := m.Network.Send(packets); err != nil {
		return err
	}
	m.uplink.blocked += m.Now().Sub(began)
	refused := feedback.Refused(m.Network)
	for i := range packets {
		size := int64(len(packets[i].Data) + m.overhead.ip)
		if slices.Contains(refused, i) {
			m.refused++
			m.uplink.refused += size
		} else {
			m.uplink.accepted += size
			m.count(&packets[i], size)
		}
	}
	return nil
}

func (m *meter) count(p *transport.Packet, size int64) {
	group, control, ok := m.session.Locate(p.To)
	if !ok { // only retransmissions have a port that is no group's
		m.resent++
		return
	}
	m.packets++
	switch {
	case control:
		m.mediaBytes += size
	case group < len(m.layers):
		m.mediaBytes += size
		m.countLayer(p.Data)
	default:
		m.parityBytes += size
	}
}

// countLayer goes by the payload type, as a network-driven broadcast has all its
// layers in one group.
func (m *meter) countLayer(data []byte) {
	header, _ := m.headers.Parse(data)
	if layer, ok := header.Layer(); ok {
		m.layers[layer].packets++
		m.layers[layer].octets += uint32(len(data) - wire.HeaderSize - m.overhead.encryption)
	}
}

// sent returns the counts of a layer.
func (m *meter) sent(layer int) layerCounts { return m.layers[layer] }

// next returns when a snapshot is due.
func (m *meter) next() time.Duration { return m.since + statsInterval }

// snapshot returns the counts, and the rates since the last one.
func (m *meter) snapshot(now time.Duration) Stats {
	seconds := max(now-m.since, time.Millisecond).Seconds()
	stats := Stats{
		Time: now.Seconds(), Packets: m.packets, Resent: m.resent, Dropped: m.refused,
		Rate: int(float64(8*m.mediaBytes) / seconds), ParityRate: int(float64(8*m.parityBytes) / seconds),
	}
	m.since, m.mediaBytes, m.parityBytes = now, 0, 0
	return stats
}
