package sender

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// Descriptions take about this share of the lowest level, within two limits:
	// the longer is what a first picture within a second allows.
	descriptionShare       = 0.02
	minDescriptionInterval = 250 * time.Millisecond
	maxDescriptionInterval = 750 * time.Millisecond
	// descriptionGrowth is the bytes that a description gains as its clock and
	// counts get longer.
	descriptionGrowth = 8
	// endsAllowance pays for the extra descriptions at both ends of a talk of ten
	// seconds, in descriptions a second.
	endsAllowance = 0.5

	// nameInterval spaces out the name and the link, which can be longer than all the rest.
	nameInterval = 4 * time.Second
	// bareInterval separates the reports that carry no description.
	bareInterval = 2 * time.Second
	// byeCopies gets the end of a talk through a lossy link.
	byeCopies = 2
)

// report is an RTCP sender report to send, and what goes with it.
type report struct {
	layer      int
	described  bool
	name, link string
	bye        bool
}

// reporter decides which RTCP reports are sent when, and knows what they cost.
type reporter struct {
	name, link string
	overhead   overhead
	described  []int         // the layers whose reports carry the description
	bare       []int         // the others, which take turns
	interval   time.Duration // between descriptions

	describeAt, nameAt, bareAt time.Duration
	turn                       int // in bare
}

func newReporter(name, link string, d *wire.Description, o overhead) *reporter {
	r := &reporter{name: name, link: link, overhead: o, bareAt: bareInterval / 2}
	described := d.Described()
	for layer := range d.Layers() {
		if described.Has(layer) {
			r.described = append(r.described, layer)
		} else {
			r.bare = append(r.bare, layer)
		}
	}
	seconds := r.descriptionBits(d) / (descriptionShare * float64(d.Tracks[0].Level(1).Rate))
	r.interval = min(max(time.Duration(seconds*float64(time.Second)), minDescriptionInterval), maxDescriptionInterval)
	return r
}

func (r *reporter) next() time.Duration { return min(r.describeAt, r.bareAt) }

// describeNow makes a description due, as it has news.
func (r *reporter) describeNow() { r.describeAt = 0 }

// due returns the reports to send now.
func (r *reporter) due(now time.Duration) (reports []report) {
	if now >= r.bareAt {
		r.bareAt = now + bareInterval
		if len(r.bare) > 0 {
			reports = append(reports, report{layer: r.bare[r.turn]})
			r.turn = (r.turn + 1) % len(r.bare)
		}
	}
	if now < r.describeAt {
		return reports
	}
	// The first few come sooner, for receivers that start with the sender.
	r.describeAt = now + min(r.interval, max(now, minDescriptionInterval))
	described := report{described: true}
	if now >= r.nameAt {
		described.name, described.link = r.name, r.link
		r.nameAt = now + nameInterval
	}
	for _, described.layer = range r.described {
		reports = append(reports, described)
	}
	return reports
}

// byes returns the reports that end the broadcast.
func (r *reporter) byes() (reports []report) {
	for range byeCopies {
		for _, layer := range r.described {
			reports = append(reports, report{layer: layer, described: true, bye: true})
		}
	}
	return reports
}

// levelRates returns the IP bits a second of RTCP at each level of track i, from 1.
func (r *reporter) levelRates(d *wire.Description, i int) []int {
	t := &d.Tracks[i]
	bare := int(r.bits(wire.Control{}) / bareInterval.Seconds())
	rates := make([]int, t.Levels())
	for n := range rates {
		level := t.Level(n + 1)
		rates[n] = bare
		if slices.Contains(r.described, d.First(i)+level.First) {
			rates[n] = r.describedRate(d)
		}
		if level.End > level.First+1 {
			// The upper layers take turns, and must leave the first of them some rate.
			rates[n] += min(bare, t.Layers[level.First+1].Rate/2)
		}
	}
	return rates
}

func (r *reporter) describedRate(d *wire.Description) int {
	nameBits := r.bits(wire.Control{Name: r.name, Link: r.link}) - r.bits(wire.Control{})
	perSecond := 1/r.interval.Seconds() + endsAllowance
	return int(r.descriptionBits(d)*perSecond + nameBits/nameInterval.Seconds())
}

func (r *reporter) descriptionBits(d *wire.Description) float64 {
	return r.bits(wire.Control{Description: d}) + float64(8*(descriptionGrowth+d.SilenceSize()+r.overhead.announcement))
}

// bits returns the size on the wire of a sender report with c's contents.
func (r *reporter) bits(c wire.Control) float64 {
	c.Sender = &wire.SenderReport{}
	data, _ := c.Marshal() // it fails only for a name or a link longer than New admits
	return float64(8 * (len(data) + r.overhead.rtcp()))
}
