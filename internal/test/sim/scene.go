package sim

import (
	"image"
	"math"
	"math/rand/v2"

	"github.com/layercast/layercast/codec"
)

// LumaFunc returns the luma plane of a source frame, in rows without padding.
type LumaFunc func(frame int) []byte

// Scene is a sender.Source: a grainy texture that scrolls by a row each frame,
// and so fills any rate.
type Scene struct {
	// FrameRate is in frames a second. It may be set before the scene is sent.
	FrameRate int

	width, height int
	texture       []byte // two pictures high
	frame         int
}

// NewScene returns a scene of 30 frames a second.
func NewScene(width, height int) *Scene {
	s := &Scene{FrameRate: 30, width: width, height: height}
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 2 * width * height {
		x, y := float64(i%width), float64(i/width)
		coarse := 50 * math.Sin(x/9) * math.Cos(y/7)
		fine := 20 * math.Sin(x/2+y/3)
		grain := 6 * random.NormFloat64()
		s.texture = append(s.texture, byte(120+coarse+fine+grain))
	}
	return s
}

// Format implements sender.Source.
func (s *Scene) Format() codec.Format {
	return codec.Format{Width: s.width, Height: s.height, FrameRate: codec.Ratio{Num: s.FrameRate, Den: 1}}
}

// Live implements sender.Source.
func (s *Scene) Live() bool { return false }

// Read implements sender.Source.
func (s *Scene) Read(p *image.YCbCr) error {
	copy(p.Y, s.Luma(s.frame))
	for i := range p.Cb {
		p.Cb[i], p.Cr[i] = 110, 140
	}
	s.frame++
	return nil
}

// Luma is the scene's LumaFunc.
func (s *Scene) Luma(frame int) []byte {
	firstRow := frame % s.height
	return s.texture[firstRow*s.width:][:s.width*s.height]
}
