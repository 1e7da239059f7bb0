package sender

import (
	"math"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// never is later than any sender time, with room to add to it.
const never = time.Duration(math.MaxInt64 / 2)

// clock relates the network's time to the sender's and to RTP's. Once it has
// begun, any goroutine may read it.
type clock struct {
	network transport.Network
	start   time.Time // of the main picture's first frame
	origin  uint32    // its RTP timestamp
}

// begin makes this moment sender time 0.
func (c *clock) begin() { c.start = c.network.Now() }

func (c *clock) now() time.Duration { return c.network.Now().Sub(c.start) }

// wall returns a sender time on the network's clock.
func (c *clock) wall(at time.Duration) time.Time { return c.start.Add(at) }

func (c *clock) timestamp(rate wire.Clock, at time.Duration) uint32 {
	return c.origin + uint32(rate.Ticks(at))
}
