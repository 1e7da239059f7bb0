package sender

import (
	"time"

	"github.com/layercast/layercast/internal/wire"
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
	// byeAllowance, in bits a second, pays for BYE in a talk of ten seconds.
	byeAllowance = 450
)

// reporter sends the sender's RTCP and listens to the receivers'.
type reporter struct {
	name        string
	description *wire.Description
	pacer       *pacer
	members     wire.Members

	interval                          time.Duration
	describeAt, nameAt, reportLayerAt time.Duration
	lastLayer                         int
}

// reserve sets the pace of reports, and returns what they leave of each level.
func (r *reporter) reserve(rates []int) []int {
	bits := func(c wire.Control) float64 {
		c.Sender = &wire.SenderReport{}
		data, _ := c.Marshal() // it fails only for a name longer than New admits
		return float64(8 * (len(data) + r.pacer.ipOverhead))
	}
	const growth = 8 * 8 // bits, as the clock and the counts get longer
	described := bits(wire.Control{Description: r.description}) + growth
	interval := time.Duration(described / (descriptionShare * float64(rates[0])) * float64(time.Second))
	r.interval = min(max(interval, shortestInterval), longestInterval)
	r.reportLayerAt = layerInterval / 2

	plain := bits(wire.Control{})
	base := described/r.interval.Seconds() + (bits(wire.Control{Name: r.name})-plain)/nameInterval.Seconds() + byeAllowance
	left := make([]int, len(rates))
	for n, rate := range rates {
		left[n] = rate - int(base)
		if n > 0 {
			left[n] -= min(int(plain/layerInterval.Seconds()), (rates[1]-rates[0])/2)
		}
	}
	return left
}

func (r *reporter) next() time.Duration { return min(r.describeAt, r.reportLayerAt) }

func (r *reporter) sendDue(now time.Duration) error {
	if now >= r.reportLayerAt {
		r.reportLayerAt = now + layerInterval
		if upper := r.description.Layers() - 1; upper > 0 {
			r.lastLayer = r.lastLayer%upper + 1
			if err := r.send(r.lastLayer, now, wire.Control{}); err != nil {
				return err
			}
		}
	}
	if now < r.describeAt {
		return nil
	}
	r.describeAt = now + r.interval
	c := wire.Control{Description: r.description}
	if now >= r.nameAt {
		c.Name, r.nameAt = r.name, now+nameInterval
	}
	return r.send(0, now, c)
}

func (r *reporter) bye(now time.Duration) error {
	for range byeCopies {
		if err := r.send(0, now, wire.Control{Description: r.description, Bye: true}); err != nil {
			return err
		}
	}
	return nil
}

func (r *reporter) send(layer int, now time.Duration, c wire.Control) error {
	clock, g := r.pacer.clock, &r.pacer.groups[layer]
	r.description.Clock = now
	c.SSRC = r.pacer.ssrc
	c.Sender = &wire.SenderReport{Wall: clock.start.Add(now), Timestamp: clock.timestamp(now), Packets: g.packets, Octets: g.octets}
	data, err := c.Marshal()
	if err != nil {
		return err
	}
	return r.pacer.sendControl(layer, data)
}

// hear takes a datagram from the base group's RTCP port.
func (r *reporter) hear(data []byte, now time.Duration) {
	if c, err := wire.ParseControl(data); err == nil && c.Sender == nil {
		r.members.Hear(c, now)
	}
}

func (r *reporter) audience(now time.Duration) int {
	r.members.Expire(now, r.description.Tracks[0].Layers[0].Rate)
	return r.members.Count()
}
