package codec

import (
	"fmt"
	"image"
	"time"

	"github.com/layercast/layercast/codec/internal/encoder"
)

// EncoderConfig describes the stream to make.
type EncoderConfig struct {
	Format Format
	// Rates are the bits a second of each level: of the first layer, the first two, and so on.
	Rates []int
	// Overhead is the bytes that each payload costs on top of its own.
	Overhead int
	// MaxPayload is the size in bytes of the largest payload, at least 256.
	MaxPayload int
	Policy     Policy
}

const (
	minPayloadSize = 256
	maxOverhead    = 1000
	maxRate        = 1_000_000_000
)

func (c *EncoderConfig) validate() error {
	if len(c.Rates) < 1 || len(c.Rates) > MaxLayers {
		return fmt.Errorf("there are %d rates: give 1 to %d", len(c.Rates), MaxLayers)
	}
	below := 0
	for _, rate := range c.Rates {
		if rate <= below || rate > maxRate {
			return fmt.Errorf("rate %d follows %d: give rising rates of at most %d bits a second", rate, below, maxRate)
		}
		below = rate
	}
	if c.MaxPayload < minPayloadSize {
		return fmt.Errorf("payloads of %d bytes are too small: allow at least %d", c.MaxPayload, minPayloadSize)
	}
	if c.Overhead < 0 || c.Overhead > maxOverhead {
		return fmt.Errorf("an overhead of %d bytes is outside 0 to %d", c.Overhead, maxOverhead)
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
	core     *encoder.Encoder
	payloads []Payload
}

// NewEncoder checks c and returns an encoder at the start of a stream.
func NewEncoder(c EncoderConfig) (*Encoder, error) {
	if err := c.validate(); err != nil {
		return nil, err
	}
	f, policy := c.Format, c.Policy.withDefaults(c.Format, c.Rates)
	return &Encoder{core: encoder.New(encoder.Config{
		Width: f.Width, Height: f.Height, FrameRateNum: f.FrameRate.Num, FrameRateDen: f.FrameRate.Den,
		Rates: c.Rates, Overhead: c.Overhead, MaxPayload: c.MaxPayload,
		FrameRates: policy.FrameRates, Sharpness: policy.Sharpness, RefreshSeconds: policy.RefreshSeconds, Screen: policy.Screen,
	})}, nil
}

// Encode codes a 4:2:0 picture of the format's size, captured at a time on a
// wrapping 90 kHz clock. It returns payloads in order of layer, perhaps none,
// which are valid until the next call. It does not keep the picture.
//
// Each payload's timestamp, as the decoder needs it, is the one given here.
func (e *Encoder) Encode(picture *image.YCbCr, timestamp uint32) []Payload {
	e.payloads = e.payloads[:0]
	for _, p := range e.core.Encode(picture, timestamp) {
		e.payloads = append(e.payloads, Payload(p))
	}
	return e.payloads
}

// LimitLevels saves the work of the layers above a level: they send nothing until
// the limit is raised again. The first layer always sends.
func (e *Encoder) LimitLevels(levels int) { e.core.LimitLevels(levels) }

// Distortion estimates the mean squared luma error of the picture now shown,
// without loss, at each level. Element 0 is for a receiver that has had nothing
// for a second or two. The slice is valid until the next call.
func (e *Encoder) Distortion() []float64 { return e.core.Distortion() }

// Cadence returns the time between each layer's updates at the format's frame rate.
func (e *Encoder) Cadence() []time.Duration { return e.core.Cadence() }
