package codec

import (
	"image"
	"time"
)

// Policy is the sender's layering policy. The zero value suits a seminar.
type Policy struct {
	// FrameRates caps the frames a second of each level, from the base up; further levels take every frame.
	FrameRates []float64 `toml:"frame_rates"`
	// Sharpness, from -1 to 1, moves bits from moving blocks to still ones.
	Sharpness float64 `toml:"sharpness"`
	// RefreshSeconds is the longest a block goes without being sent again.
	RefreshSeconds float64 `toml:"refresh_seconds"`
}

// Validate says why p cannot be used, or returns nil.
func (p Policy) Validate() error { return nil }

// DefaultRates returns a ladder of cumulative bits a second that suits f.
func DefaultRates(f Format) []int { return []int{64000, 128000, 256000, 400000, 640000, 1000000, 1600000} }

// EncoderConfig describes the stream to make.
type EncoderConfig struct {
	Format     Format
	Rates      []int
	Overhead   int
	MaxPayload int
	Policy     Policy
}

// Payload is one packet's worth of one layer.
type Payload struct {
	Layer int
	Data  []byte
}

// Encoder is hollow.
type Encoder struct{ n int }

// NewEncoder is hollow.
func NewEncoder(c EncoderConfig) (*Encoder, error) { return &Encoder{len(c.Rates)}, nil }

// Encode is hollow.
func (e *Encoder) Encode(picture *image.YCbCr, timestamp uint32) []Payload { return nil }

// Distortion is hollow.
func (e *Encoder) Distortion() []float64 { return make([]float64, e.n+1) }

// Cadence is hollow.
func (e *Encoder) Cadence() []time.Duration { return make([]time.Duration, e.n) }

// Decoder is hollow.
type Decoder struct{ p *image.YCbCr }

// NewDecoder is hollow.
func NewDecoder(f Format) (*Decoder, error) { return &Decoder{f.NewPicture()}, nil }

// Decode is hollow.
func (d *Decoder) Decode(layer int, timestamp uint32, payload []byte) error { return nil }

// SetLevel is hollow.
func (d *Decoder) SetLevel(n int) {}

// Picture is hollow.
func (d *Decoder) Picture() (picture *image.YCbCr, changed bool) { return d.p, false }
