package sim

import (
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
)

const (
	// igmpDelay is how long a join or a leave takes to reach the switch, and how
	// long a switch with fast leave then takes to stop a group.
	igmpDelay = 13 * time.Millisecond
	// defaultLeave is IGMP's: two last-member queries, a second apart.
	defaultLeave = 2 * time.Second
)

// Link returns a link behind a shaper and a switch with fast leave. It loses a
// share of the packets on their way down. A rate of 0 means no limit.
func Link(rate int, loss float64) simnet.LinkConfig {
	c := simnet.LinkConfig{Down: link.Shaped(rate), Leave: igmpDelay}
	c.Down.Loss = loss
	c.Up.Delay = igmpDelay
	return c
}

// SlowLeave returns the same link behind a switch without fast leave.
func SlowLeave(c simnet.LinkConfig) simnet.LinkConfig {
	c.Leave = defaultLeave
	return c
}

// UnicastLink returns a link without multicast, which loses and delays packets
// both ways.
func UnicastLink(rate int, loss float64, delay time.Duration) simnet.LinkConfig {
	c := simnet.LinkConfig{Down: link.Shaped(rate), NoMulticast: true}
	c.Down.Loss, c.Up.Loss = loss, loss
	c.Down.Delay, c.Up.Delay = delay, delay
	return c
}
