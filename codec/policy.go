package codec

import (
	"fmt"
	"math"
)

// Policy is the sender's layering policy. The zero value suits a seminar.
type Policy struct {
	// FrameRates caps the frames a second of each level, from the base up; further
	// levels take every frame. Nil gives each level what its rate can afford, and
	// the top one every frame. A level sends all the bits of one update together, so
	// rates under 7.5 need deep queues in the network.
	FrameRates []float64 `toml:"frame_rates"`
	// Sharpness, from -1 to 1, moves bits from moving blocks to still ones.
	Sharpness float64 `toml:"sharpness"`
	// RefreshSeconds is how long a newcomer at 256k or above waits for every
	// block, if the rates allow. Full detail, and thinner levels, take up to twice
	// as long. Zero means 2.5.
	RefreshSeconds float64 `toml:"refresh_seconds"`
	// Screen says that the pictures are of a computer's screen. The encoder then
	// follows scrolling, erases a slide that has gone, and sends whole pictures less
	// often at a level that cannot keep up. The stream is of version 2.
	Screen bool `toml:"screen"`
}

// Validate says why p cannot be used, or returns nil.
func (p Policy) Validate() error {
	if len(p.FrameRates) > MaxLayers {
		return fmt.Errorf("frame_rates lists %d levels: give at most %d", len(p.FrameRates), MaxLayers)
	}
	for i, rate := range p.FrameRates {
		if !(rate >= 1 && rate <= maxFrameRate) {
			return fmt.Errorf("frame_rates has %g: give 1 to 240 frames a second", rate)
		}
		if i > 0 && rate < p.FrameRates[i-1] {
			return fmt.Errorf("frame_rates falls from %g to %g: list the levels from the base up", p.FrameRates[i-1], rate)
		}
	}
	if !(math.Abs(p.Sharpness) <= 1) {
		return fmt.Errorf("sharpness is %g: give a number from -1 to 1", p.Sharpness)
	}
	if r := p.RefreshSeconds; r != 0 && !(r >= 0.5 && r <= 30) {
		return fmt.Errorf("refresh_seconds is %g: give 0.5 to 30", r)
	}
	return nil
}

func (p Policy) withDefaults(f Format, rates []int) Policy {
	if p.FrameRates == nil {
		p.FrameRates = affordableFrameRates(f, rates, p.Sharpness)
	}
	if p.RefreshSeconds == 0 {
		p.RefreshSeconds = 2.5
	}
	return p
}

// affordableFrameRates returns the caps of the levels that are too thin for every
// frame. The top level has none, whatever its rate.
func affordableFrameRates(f Format, rates []int, sharpness float64) (caps []float64) {
	const (
		lowFrameRate, middleFrameRate = 7.5, 15
		// The rates that afford the middle frame rate and every frame, as multiples
		// of the default ladder's first. Sharpness moves both by up to a half.
		middleMultiple, fullMultiple = 2, 3
	)
	unit := float64(DefaultRates(f)[0]) * (2 + sharpness) / 2
	for _, rate := range rates[:len(rates)-1] {
		// Rounding allows for the few percent that a sender keeps for its reports.
		switch multiple := math.Round(2*float64(rate)/unit) / 2; {
		case multiple < middleMultiple:
			caps = append(caps, lowFrameRate)
		case multiple < fullMultiple:
			caps = append(caps, middleFrameRate)
		}
	}
	return caps
}

// ladder, in kb/s, doubles up to 256k and then steps by at most 1.5, so that a receiver
// leaves at most a third of its link unused.
var ladder = [...]int{64, 128, 256, 384, 576, 864, 1280, 1920, 2880, 4320, 6400, 9600, 14400, 21600}

// DefaultRates returns a ladder of cumulative bits a second that suits f.
func DefaultRates(f Format) []int {
	// Larger and faster pictures need fewer bits for each pixel: at 30 frames a
	// second CIF gets 1.9M, 720p 4.3M and 1080p 6.4M.
	pixels := f.Width * f.Height
	frameRate := float64(f.FrameRate.Num) / float64(max(f.FrameRate.Den, 1))
	speed := min(max(frameRate/30, 0.25), 2)
	const kilobitsPerRootPixel = 4.2
	enough := kilobitsPerRootPixel * math.Sqrt(float64(pixels)*speed)
	steps := ladder[:]
	if pixels > 640*480 {
		steps = steps[1:] // 64k could do little but refresh
	}
	var rates []int
	for _, rate := range steps {
		rates = append(rates, 1000*rate)
		if float64(rate) >= enough {
			break
		}
	}
	return rates
}
