package sender

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// Descriptions take about this share of the base layer, within two limits:
	// the longer is what a first picture within a second allows.
	descriptionShare = 0.02
	shortestInterval = 250 * time.Millisecond
	longestInterval  = 750 * time.Millisecond

	// nameInterval spaces out the name, which can be longer than all the rest.
	nameInterval = 4 * time.Second
	// layerInterval separates the upper layers' reports, which take turns.
	layerInterval = 2 * time.Second
	// byeCopies gets the end of a talk through a lossy link.
	byeCopies = 2
	// endsAllowance pays for the extra descriptions at both ends of a talk of ten
	// seconds, in descriptions a second.
	endsAllowance = 0.5
	// rivalMemory is how long another sender is taken to be there after it was heard.
	rivalMemory = 3 * time.Second
)

// reporter sends the sender's RTCP and listens to everyone else's.
type reporter struct {
	name        string
	description *wire.Description
	pacer       *pacer
	members     wire.Members
	// described lists the layers that carry the description: the base, and the
	// sound for those who receive nothing else.
	described []int

	interval                          time.Duration
	describeAt, nameAt, reportLayerAt time.Duration
	lastLayer                         int

	rival      netip.Addr
	rivalUntil time.Duration
}

func newReporter(name string, d *wire.Description, pacer *pacer) *reporter {
	r := &reporter{name: name, description: d, pacer: pacer, described: []int{0}, reportLayerAt: layerInterval / 2}
	if last := len(d.Tracks) - 1; d.Tracks[last].Codec == wire.CodecOpus {
		r.described = append(r.described, d.First(last))
	}
	seconds := r.descriptionBits() / (descriptionShare * float64(d.Tracks[0].Layers[0].Rate))
	r.interval = min(max(time.Duration(seconds*float64(time.Second)), shortestInterval), longestInterval)
	return r
}

func (r *reporter) bits(c wire.Control) float64 {
	c.Sender = &wire.SenderReport{}
	data, _ := c.Marshal() // it fails only for a name longer than New admits
	return float64(8 * (len(data) + r.pacer.ipOverhead))
}

func (r *reporter) descriptionBits() float64 {
	const growth = 8 * 8 // as the clock and the counts get longer
	return r.bits(wire.Control{Description: r.description}) + growth + float64(8*r.pacer.announcement)
}

// describedRate returns the bits a second of RTCP in a described layer.
func (r *reporter) describedRate() int {
	name := r.bits(wire.Control{Name: r.name}) - r.bits(wire.Control{})
	return int(r.descriptionBits()*(1/r.interval.Seconds()+endsAllowance) + name/nameInterval.Seconds())
}

// leftOf returns what reports leave of each level of a video track.
func (r *reporter) leftOf(track int) []int {
	rates := r.description.Tracks[track].Rates()
	base, upper := int(r.bits(wire.Control{})/layerInterval.Seconds()), 0
	if len(rates) > 1 {
		upper = min(base, (rates[1]-rates[0])/2)
	}
	if track == 0 {
		base = r.describedRate()
	}
	for n := range rates {
		rates[n] -= base + min(n, 1)*upper
	}
	return rates
}

func (r *reporter) next() time.Duration { return min(r.describeAt, r.reportLayerAt) }

func (r *reporter) sendDue(now time.Duration) error {
	if now >= r.reportLayerAt {
		r.reportLayerAt = now + layerInterval
		if upper := r.description.Layers() - len(r.described); upper > 0 {
			r.lastLayer = r.lastLayer%upper + 1
			if err := r.send(r.lastLayer, now, wire.Control{}); err != nil {
				return err
			}
		}
	}
	if now < r.describeAt {
		return nil
	}
	r.describeAt = now + min(r.interval, max(now, shortestInterval)) // sooner for those who start with the sender
	var c wire.Control
	if now >= r.nameAt {
		c.Name, r.nameAt = r.name, now+nameInterval
	}
	return r.describe(now, c)
}

func (r *reporter) bye(now time.Duration) error {
	for range byeCopies {
		if err := r.describe(now, wire.Control{Bye: true}); err != nil {
			return err
		}
	}
	return nil
}

func (r *reporter) describe(now time.Duration, c wire.Control) error {
	r.description.Clock, c.Description = now, r.description
	for _, layer := range r.described {
		r.pacer.meter.media += int64(r.pacer.announcement)
		if err := r.send(layer, now, c); err != nil {
			return err
		}
	}
	return nil
}

func (r *reporter) send(layer int, now time.Duration, c wire.Control) error {
	clock, g := r.pacer.clock, &r.pacer.groups[layer]
	c.SSRC = r.pacer.ssrc
	c.Sender = &wire.SenderReport{
		Wall: clock.start.Add(now), Timestamp: clock.timestamp(r.description.ClockOf(layer), now), Packets: g.packets, Octets: g.octets,
	}
	data, err := c.Marshal()
	if err != nil {
		return err
	}
	return r.pacer.sendControl(layer, data)
}

// hear takes a datagram from the base group's RTCP port.
func (r *reporter) hear(p *transport.Packet, now time.Duration) {
	switch c, err := wire.ParseControl(p.Data); {
	case err != nil && secure.IsAnnouncement(p.Data):
		r.rival, r.rivalUntil = p.From.Addr(), now+rivalMemory
	case err != nil || c.SSRC == r.pacer.ssrc:
	case c.Sender == nil:
		r.members.Hear(c, now)
	case !c.Bye:
		r.rival, r.rivalUntil = p.From.Addr(), now+rivalMemory
	}
}

// survey adds what others have reported to stats.
func (r *reporter) survey(stats *Stats, now time.Duration) {
	layers := r.description.Tracks[0].Layers
	r.members.Expire(now, layers[0].Rate)
	stats.Viewers, stats.Audience = r.members.Count(), make([]Audience, len(layers)+1)
	r.members.Each(func(level int, loss float64) {
		a := &stats.Audience[min(level, len(layers))]
		a.Viewers++
		a.Loss += loss
	})
	for level := range stats.Audience {
		a := &stats.Audience[level]
		a.Loss /= float64(max(a.Viewers, 1))
	}
	if now < r.rivalUntil {
		stats.Trouble = fmt.Sprintf("Another sender, at %s, is using these groups. Move one of the two to another address.", r.rival)
	}
}
