// Package codec implements PVH, a layered video codec for lossy multicast: it
// turns pictures into packet payloads and back, with no network and no clock.
//
// A picture is cut into 16x16 blocks, and each is coded on its own when it has
// changed enough to be worth its bits. A receiver of the first n layers is said
// to be at level n. Payloads may be lost, repeated or reordered.
//
// The design follows McCanne, Vetterli and Jacobson, "Low-complexity Video
// Coding for Receiver-driven Layered Multicast". docs/design/bitstream.md specifies
// the format.
package codec

import (
	"fmt"
	"image"
	"time"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
	"github.com/layercast/layercast/codec/internal/workpool"
)

// EncoderConfig describes the stream to make.
type EncoderConfig struct {
	Format Format
	// Rates are the bits a second of each level: of the first layer, the first two, and so on.
	Rates []int
	// Overhead is the bytes that each payload costs on top of its own.
	Overhead int
	// MaxPayload is the most bytes in a payload, at least 256.
	MaxPayload int
	Policy     Policy
}

const (
	leastPayload = 256
	mostOverhead = 1000
	mostRate     = 1_000_000_000
	mostCores    = 16 // past that, a frame's work is too short to share
)

func (c *EncoderConfig) validate() error {
	if len(c.Rates) < 1 || len(c.Rates) > MaxLayers {
		return fmt.Errorf("there are %d rates: give 1 to %d", len(c.Rates), MaxLayers)
	}
	below := 0
	for _, rate := range c.Rates {
		if rate <= below || rate > mostRate {
			return fmt.Errorf("rate %d follows %d: give rising rates of at most %d bits a second", rate, below, mostRate)
		}
		below = rate
	}
	if c.MaxPayload < leastPayload {
		return fmt.Errorf("payloads of %d bytes are too small: allow at least %d", c.MaxPayload, leastPayload)
	}
	if c.Overhead < 0 || c.Overhead > mostOverhead {
		return fmt.Errorf("an overhead of %d bytes is outside 0 to %d", c.Overhead, mostOverhead)
	}
	if err := c.Format.Validate(); err != nil {
		return err
	}
	return c.Policy.Validate()
}

// Payload is one packet's worth of one layer.
type Payload struct {
	Layer int // from 0
	Data  []byte
}

// Encoder turns pictures into payloads. It uses every core, and its output does
// not depend on how many there are. It is for one goroutine at a time.
type Encoder struct {
	grid       grid
	overhead   int
	maxPayload int
	sharpness  float32
	crew       *workpool.Pool

	blocks   []block
	tiles    []kernel.Tile // the source, less its noise
	noise    noise
	versions []version      // by block, then slot
	coefs    []kernel.Coefs // by slot, then block: memory is not touched until some block needs that many
	slots    int
	levels   []level
	strips   []strip
	sweep    sweep
	probes   probes

	// The frame in hand.
	picture   *image.YCbCr
	level     *level
	frame     uint32
	timestamp uint32
	now, gap  ticks

	payloads   []Payload
	distortion []float64
	cadence    []time.Duration
}

// NewEncoder checks c and returns an encoder at the start of a stream.
func NewEncoder(c EncoderConfig) (*Encoder, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	policy := c.Policy.withDefaults()
	rate := c.Format.FrameRate
	e := &Encoder{
		grid: newGrid(c.Format), overhead: c.Overhead, maxPayload: min(c.MaxPayload, syntax.MaxSize),
		sharpness: float32(policy.Sharpness), gap: second * ticks(rate.Den) / ticks(rate.Num),
		distortion: make([]float64, len(c.Rates)+1),
	}
	e.crew = e.grid.crew(mostCores)
	e.makeBlocks(len(c.Rates))
	e.makeStrips()
	e.makeLevels(c.Rates, policy)
	e.planRefresh(c.Rates, ticks(policy.RefreshSeconds*float64(second)))
	return e, nil
}

// Encode codes a 4:2:0 picture of the format's size, captured at a time on a
// wrapping 90 kHz clock. It returns payloads in order of layer, perhaps none,
// which are valid until the next call. It does not keep the picture.
//
// Each payload's timestamp, as the decoder needs it, is the one given here.
func (e *Encoder) Encode(picture *image.YCbCr, timestamp uint32) []Payload {
	if e.frame > 0 {
		e.gap = max(ticks(int32(timestamp-e.timestamp)), 1)
	}
	e.frame++
	e.now, e.timestamp = e.now+e.gap, timestamp
	e.schedule()

	e.picture = picture
	e.crew.Run((*watching)(e), len(e.strips))
	e.noise.estimate(e.strips)
	e.probes.look(e)
	e.picture = nil
	e.engage()

	if e.limitsDue() {
		e.limitDepths()
	}
	for i := range e.levels {
		e.update(&e.levels[i])
	}
	e.crew.Run((*closing)(e), len(e.strips))
	e.crew.Run((*packing)(e), len(e.levels))
	e.crew.Release()

	e.payloads = e.payloads[:0]
	for i := range e.levels {
		e.payloads = e.levels[i].packer.appendPayloads(e.payloads, i)
	}
	return e.payloads
}

// engage leaves a still picture to a quarter of the cores, as sharing out so little work wastes time.
func (e *Encoder) engage() {
	const stillShare = 64 // a picture is still while at most one block in so many changes
	changed := 0
	for i := range e.strips {
		changed += len(e.strips[i].changed)
	}
	if size := e.crew.Size(); changed*stillShare <= len(e.blocks) {
		e.crew.Limit(size / 4)
	} else {
		e.crew.Limit(size)
	}
}

// Distortion estimates the mean squared luma error of the picture now shown,
// without loss, at each level. Element 0 is for a receiver that has had nothing
// for a second or two. The slice is valid until the next call.
func (e *Encoder) Distortion() []float64 {
	samples := float64(len(e.blocks) * lumaSamples)
	for i := range e.levels {
		var sum float64
		for j := range e.strips {
			sum += e.strips[j].errors[i]
		}
		e.distortion[i+1] = sum / errorUnit / samples
	}
	// Even a still picture is worth receiving.
	e.distortion[0] = e.distortion[1] + max(e.probes.change, e.distortion[1], 1)
	return e.distortion
}

// Cadence returns the time between each layer's updates at the format's frame rate.
func (e *Encoder) Cadence() []time.Duration { return append([]time.Duration(nil), e.cadence...) }
