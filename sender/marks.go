package sender

import (
	"fmt"

	"github.com/layercast/layercast/internal/proto/wire"
)

// Marks are the DSCP values that packets carry, as their IPv4 type of service or
// IPv6 traffic class. Parity takes its layer's. A retransmission takes one more.
type Marks struct {
	// Layers has one for each layer of a picture, from the base up. Further
	// layers take the last.
	Layers []int
	// Sound is also that of captions and RTCP.
	Sound int
}

// maxDSCP leaves room for a retransmission's.
const maxDSCP = 62

// priorityMarks ranks sound first, and then the layers in turn.
func priorityMarks() *Marks {
	m := &Marks{Sound: wire.ControlDSCP}
	for dscp := wire.ControlDSCP - 2; dscp > 0; dscp -= 2 {
		m.Layers = append(m.Layers, dscp)
	}
	return m
}

func (m *Marks) validate() error {
	for _, dscp := range append([]int{m.Sound}, m.Layers...) {
		if dscp < 0 || dscp > maxDSCP {
			return fmt.Errorf("DSCP %d is out of range: give one from 0 to %d", dscp, maxDSCP)
		}
	}
	return nil
}

func (c *Config) marks() *Marks {
	switch {
	case c.Marks != nil:
		return c.Marks
	case c.NetworkDriven:
		return priorityMarks()
	}
	return new(Marks)
}

// dscp returns the mark of one of a track's layers.
func (m *Marks) dscp(media wire.Media, layer int) int {
	switch {
	case media == wire.Audio || media == wire.Text:
		return m.Sound
	case len(m.Layers) == 0:
		return 0
	}
	return m.Layers[min(layer, len(m.Layers)-1)]
}

// classes returns the traffic class of each group.
func (m *Marks) classes(d *wire.Description) []uint8 {
	classes := make([]uint8, 0, d.Groups())
	for _, t := range d.Tracks {
		for layer := range t.Layers {
			classes = append(classes, trafficClass(m.dscp(t.Media, layer)))
		}
	}
	for group := d.Layers(); group < d.FirstProbe(); group++ {
		layer, _ := d.LayerOf(group)
		classes = append(classes, classes[layer])
	}
	for range wire.ProbeGroups {
		classes = append(classes, classes[0])
	}
	return classes
}

// trafficClass leaves the two low bits to ECN (RFC 3168).
func trafficClass(dscp int) uint8 { return uint8(dscp << 2) }
