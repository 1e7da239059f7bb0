package capture

import (
	"cmp"
	"math"
	"slices"

	"github.com/layercast/layercast/internal/config/units"
)

var defaultCameraSize = units.Size{Width: 1280, Height: 720}

// mode is one way in which a camera can run.
type mode struct {
	pixels string
	size   units.Size
	rates  []float64 // frames a second; none if the driver does not list them
}

// chooseMode returns the mode nearest to what o asks for, and the frame rate to
// run it at. USB cameras often reach their full rate only as MJPEG.
func chooseMode(modes []mode, o Options) (mode, float64) {
	size, rate := cmp.Or(o.Size, defaultCameraSize), cmp.Or(o.FrameRate, defaultFrameRate)
	wanted := float64(rate.Num) / float64(rate.Den)
	sizeWeight := 1.0
	if o.Size != (units.Size{}) {
		sizeWeight = 100 // a size that was asked for comes before the rate
	}
	cost := func(m mode) float64 {
		misfit := math.Abs(math.Log(float64(m.size.Width)/float64(size.Width))) + math.Abs(math.Log(float64(m.size.Height)/float64(size.Height)))
		slowness := max(math.Log(wanted/m.rateFor(wanted)), 0)
		return sizeWeight*misfit + 2*slowness + 0.001*float64(slices.Index(pixelFormats, m.pixels))
	}
	best := slices.MinFunc(modes, func(a, b mode) int { return cmp.Compare(cost(a), cost(b)) })
	return best, best.rateFor(wanted)
}

// rateFor returns the lowest rate that reaches the wanted one, or else the highest.
func (m mode) rateFor(wanted float64) float64 {
	if len(m.rates) == 0 {
		return wanted
	}
	rates := slices.Sorted(slices.Values(m.rates))
	i, _ := slices.BinarySearch(rates, 0.99*wanted) // 29.97 will do for 30
	return rates[min(i, len(rates)-1)]
}
