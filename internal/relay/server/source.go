package server

import (
	"encoding/binary"
	"errors"
	"math"
	"net/netip"
	"time"

	"github.com/pion/rtcp"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	noLayer = -1
	// renewAfter is the silence after which groups are joined afresh: a switch with
	// no querier forgets its members, and a join may have failed.
	renewAfter = 3 * time.Second
	rateMemory = time.Second
)

// source is one broadcast, and those who watch it.
type source struct {
	session  transport.Session
	gateways []*gateway
	wanted   [tunnel.MaxGroups]int // by how many gateways
	changed  bool                  // the groups wanted may differ from those held

	held        tunnel.Groups
	failure     string        // of a join
	explanation string        // upstream's own, for its silence
	renewed     time.Duration // or when a packet last came
	wantedSince time.Duration
	newest      [wire.MaxLayers]instant
	volumes     [wire.MaxLayers]float64 // bytes of each group of layers, fading over rateMemory
}

// instant ties an RTP timestamp to when a packet sent at that moment would have come.
type instant struct {
	timestamp uint32
	captured  time.Duration
}

// packet is one from upstream. All gateways share it, and none changes it.
type packet struct {
	message []byte // AMT Data, to be labelled
	data    []byte // the UDP payload, within message
	from    netip.AddrPort
	class   uint8
	group   int
	layer   int  // noLayer for RTCP, parity and probes
	mended  bool // by a relay upstream
	instant
}

func (f *source) admits(source netip.Addr) bool {
	return !source.IsValid() || !f.session.Source.IsValid() || source == f.session.Source
}

// number returns which of the session's groups a record is about.
func (f *source) number(record *igmp.Record) (n int, ok bool) {
	base, group := f.session.Addr.Addr().As16(), record.Group.As16()
	n = int(binary.BigEndian.Uint16(group[14:]) - binary.BigEndian.Uint16(base[14:]))
	return n, n < tunnel.MaxGroups && f.session.RTP(n).Addr.Addr() == record.Group && f.admits(record.Source)
}

// prepare wraps a packet for the tunnel, or returns nil for one that is not the
// sender's. Reports of receivers on the relay's own network stay there.
func (f *source) prepare(in *transport.Packet, arrived time.Duration, rtp *wire.RTP) *packet {
	group, control, ok := f.session.Locate(in.To)
	if !ok || group >= tunnel.MaxGroups || !f.admits(in.From.Addr()) || len(in.Data) > wire.MaxDatagram {
		return nil
	}
	p := &packet{from: in.From, class: in.Class, group: group, layer: noLayer, mended: in.Mended}
	if control {
		if len(in.Data) < 2 || rtcp.PacketType(in.Data[1]) == rtcp.TypeReceiverReport {
			return nil
		}
	} else if header, err := rtp.Parse(in.Data); err != nil {
		return nil
	} else if layer := int(header.Type) - int(wire.LayerType(0)); layer >= 0 && max(layer, group) < wire.MaxLayers {
		p.layer, p.instant = layer, instant{header.Timestamp, arrived - header.Lag}
		if newest := &f.newest[layer]; in.Mended {
			// Its arrival says nothing. Sound's slower clock makes it seem younger than it is.
			p.captured = min(p.captured, newest.captured+wire.VideoClock.Duration(int64(int32(p.timestamp-newest.timestamp))))
		} else {
			*newest = p.instant
		}
	}
	f.measure(p, len(in.Data)+wire.IPOverhead(in.To.Addr()), arrived)
	p.message = amt.MarshalData(ipudp.Datagram{From: in.From, To: in.To, Class: in.Class, Payload: in.Data})
	p.data = p.message[len(p.message)-len(in.Data):]
	return p
}

func (f *source) measure(p *packet, size int, arrived time.Duration) {
	keep := math.Exp(-max(arrived-f.renewed, 0).Seconds() / rateMemory.Seconds())
	for n := range f.volumes {
		f.volumes[n] *= keep
	}
	if f.renewed = arrived; p.layer != noLayer {
		f.volumes[p.group] += float64(size)
	}
}

// rate returns the IP bits a second of the layers in some groups.
func (f *source) rate(groups *tunnel.Groups) (rate float64) {
	for n, volume := range f.volumes {
		if groups.Has(n) {
			rate += 8 * volume / rateMemory.Seconds()
		}
	}
	return rate
}

// hold makes the groups held upstream those that a gateway wants. What fails is
// tried again, while everything else goes on.
func (f *source) hold(upstream transport.Network, now time.Duration) {
	f.explanation = ""
	if len(f.gateways) > 0 && now-f.wantedSince > renewAfter {
		f.explanation = feedback.Trouble(upstream)
	} else if len(f.gateways) == 0 {
		f.wantedSince = now
	}
	renew := now-f.renewed > renewAfter
	if !f.changed && !renew {
		return
	}
	if f.changed, f.failure = false, ""; renew || f.held == (tunnel.Groups{}) {
		f.renewed = now
	}
	for n := range min(tunnel.MaxGroups, (math.MaxUint16-int(f.session.Addr.Port())+1)/2) {
		if f.held.Has(n) && (renew || f.wanted[n] == 0) {
			f.held.Set(n, false)
			_ = f.apply(upstream.Leave, n) // the group is given up all the same
		}
		if !f.held.Has(n) && f.wanted[n] > 0 {
			f.held.Set(n, true)
			if err := f.apply(upstream.Join, n); err != nil {
				f.failure = err.Error()
			}
		}
	}
}

func (f *source) apply(change func(transport.Group) error, n int) error {
	if n >= wire.MaxLayers {
		return change(f.session.RTP(n))
	}
	return errors.Join(change(f.session.RTP(n)), change(f.session.RTCP(n)))
}

func (f *source) holding() (groups int) {
	for n := range tunnel.MaxGroups {
		if f.held.Has(n) {
			groups++
		}
	}
	return groups
}
