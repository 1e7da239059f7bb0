package server

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/ecn"
	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/transport"
)

const (
	noLayer = -1
	// rateWindow is the time constant over which the layers' rates are measured.
	rateWindow = time.Second
)

// source is one broadcast, and the gateways that receive it.
type source struct {
	session      transport.Session
	groupNumbers map[netip.Addr]int
	subscription subscription
	gateways     []*gateway

	rates  layerRates
	loss   upstreamLoss
	newest [wire.MaxLayers]captureTime // of each layer's latest first transmission
	rtp    wire.RTP
	batch  []*packet
}

// captureTime ties an RTP timestamp to the relay's clock.
type captureTime struct {
	timestamp uint32
	captured  time.Duration // when a packet sent at that timestamp would have come
}

// packet is one from upstream. All gateways share it, and none changes it.
type packet struct {
	message []byte // as AMT Data, with no number yet
	data    []byte // the UDP payload, within message
	from    netip.AddrPort
	class   uint8 // for the tunnel, which is not ECN-capable, as gateways read only the inner header
	group   int
	layer   int  // noLayer for RTCP, parity and probes
	repair  bool // a relay upstream has resent or rebuilt it
	captureTime
}

func newSource(session transport.Session, upstream transport.Network) *source {
	s := &source{session: session, groupNumbers: map[netip.Addr]int{}, subscription: newSubscription(session, upstream)}
	for n := range wire.GroupsAt(session.Addr) {
		s.groupNumbers[session.RTP(n).Addr.Addr()] = n
	}
	return s
}

// add takes a gateway that has no groups yet.
func (s *source) add(g *gateway) { s.gateways = append(s.gateways, g) }

// changeGroups replaces one gateway's groups.
func (s *source) changeGroups(before, after wire.GroupSet) {
	if before != after {
		s.subscription.change(before, after)
		s.loss.keepOnly(&s.subscription.wanted.RTP)
	}
}

// trouble says what is wrong upstream, or returns "".
func (s *source) trouble(now time.Duration) string {
	trouble := s.subscription.trouble(now)
	if trouble == "" && s.loss.share() > 0 {
		return fmt.Sprintf("Packets of %s are lost before they reach this relay. Viewers repair what they can with the talk's parity. Check the network between the sender and the relay.", s.session)
	}
	return trouble
}

func (s *source) remove(g *gateway) {
	s.changeGroups(g.groups, wire.GroupSet{})
	s.gateways = slices.DeleteFunc(s.gateways, func(other *gateway) bool { return other == g })
}

// admits reports whether a sender, if one is named, may be the session's.
func (s *source) admits(sender netip.Addr) bool {
	return !sender.IsValid() || !s.session.Source.IsValid() || sender == s.session.Source
}

// groupOf returns which of the session's groups a record is about.
func (s *source) groupOf(record *igmp.Record) (n int, ok bool) {
	n, ok = s.groupNumbers[record.Group]
	return n, ok && s.admits(record.Source)
}

// ingest returns those of some packets that are the sender's, ready for the tunnels.
// The slice is valid until the next call. Start is when the relay's clock began.
func (s *source) ingest(received []transport.Packet, start time.Time) []*packet {
	s.batch = s.batch[:0]
	for i := range received {
		in := &received[i]
		arrived := in.Time.Sub(start)
		p := s.parse(in, arrived)
		if p == nil {
			continue
		}
		p.message = amt.MarshalData(ipudp.Datagram{From: in.From, To: in.To, Class: in.Class, Payload: in.Data})
		p.data = p.message[len(p.message)-len(in.Data):]
		s.batch = append(s.batch, p)

		s.subscription.heard(arrived)
		s.rates.decay(arrived)
		if p.layer != noLayer {
			s.rates.add(p.group, len(in.Data)+wire.IPOverhead(in.To.Addr()))
		}
	}
	return s.batch
}

// parse reads a packet's headers, or returns nil if it is not the sender's.
func (s *source) parse(in *transport.Packet, arrived time.Duration) *packet {
	group, control, ok := s.session.Locate(in.To)
	if !ok || group >= wire.MaxGroups {
		return nil
	}
	if !s.admits(in.From.Addr()) || len(in.Data) > wire.MaxDatagram {
		return nil
	}
	p := &packet{from: in.From, class: in.Class &^ ecn.Mask, group: group, layer: noLayer, repair: in.Mended}
	if control {
		// Reports of receivers on the relay's own network stay there.
		var header rtcp.Header
		if header.Unmarshal(in.Data) != nil || header.Type == rtcp.TypeReceiverReport {
			return nil
		}
		return p
	}
	header, err := s.rtp.Parse(in.Data)
	if err != nil {
		return nil
	}
	layer := int(header.Type) - int(wire.LayerType(0))
	if layer >= 0 && layer < wire.MaxLayers && group < wire.MaxLayers {
		p.layer = layer
		p.captureTime = s.captureTimeOf(p, captureTime{header.Timestamp, arrived - header.Lag})
	}
	// Layers that share a group are thinned by routers on purpose.
	if p.layer == group && s.subscription.wanted.RTP.Has(group) {
		s.loss.add(layer, header.Sequence, arrived)
	}
	return p
}

// captureTimeOf returns a packet's, given what its arrival suggests. That says nothing
// for a repair, which is therefore dated from its layer's latest first transmission.
func (s *source) captureTimeOf(p *packet, byArrival captureTime) captureTime {
	newest := &s.newest[p.layer]
	if !p.repair {
		*newest = byArrival
		return byArrival
	}
	// The layer's clock is not known. A slower one, such as sound's, makes the packet
	// seem younger than it is.
	offset := wire.VideoClock.Duration(int64(int32(byArrival.timestamp - newest.timestamp)))
	return captureTime{byArrival.timestamp, min(byArrival.captured, newest.captured+offset)}
}

// layerRates measures the groups that carry layers, as moving averages.
type layerRates struct {
	bytes   [wire.MaxLayers]float64 // by group
	updated time.Duration
}

func (r *layerRates) decay(now time.Duration) {
	keep := math.Exp(-max(now-r.updated, 0).Seconds() / rateWindow.Seconds())
	for n := range r.bytes {
		r.bytes[n] *= keep
	}
	r.updated = now
}

func (r *layerRates) add(group, size int) { r.bytes[group] += float64(size) }

// of returns the IP bits a second of the layers in some groups.
func (r *layerRates) of(groups *wire.GroupSet) (rate float64) {
	for n, size := range r.bytes {
		if groups.Has(n) {
			rate += 8 * size / rateWindow.Seconds()
		}
	}
	return rate
}
