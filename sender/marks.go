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
	// Sound is also that of RTCP.
	Sound int
}

// mostDSCP leaves room for a retransmission's.
const mostDSCP = 62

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
		if dscp < 0 || dscp > mostDSCP {
			return fmt.Errorf("DSCP %d is out of range: give one from 0 to %d", dscp, mostDSCP)
		}
	}
	return nil
}

// classes returns the traffic class of each group, and that of RTCP.
func (c *Config) classes(d *wire.Description) (groups []uint8, control uint8) {
	m := c.Marks
	if m == nil && c.NetworkDriven {
		m = priorityMarks()
	} else if m == nil {
		m = new(Marks)
	}
	groups = make([]uint8, 0, d.Groups())
	for _, track := range d.Tracks {
		for depth := range track.Layers {
			dscp := 0
			if track.Codec == wire.CodecOpus {
				dscp = m.Sound
			} else if len(m.Layers) > 0 {
				dscp = m.Layers[min(depth, len(m.Layers)-1)]
			}
			groups = append(groups, uint8(dscp<<2))
		}
	}
	for n := d.Layers(); n < d.FirstProbe(); n++ {
		layer, _ := d.LayerOf(n)
		groups = append(groups, groups[layer])
	}
	for range wire.ProbeGroups {
		groups = append(groups, groups[0])
	}
	return groups, uint8(m.Sound << 2)
}
