package capture

import (
	"cmp"
	"math"
	"slices"

	"github.com/layercast/layercast/internal/config/units"
)

var defaultCameraSize = units.Size{Width: 1280, Height: 720}

// The weights of what a mode costs. Errors of size and rate are logarithms of ratios.
const (
	defaultSizeWeight = 1.0
	askedSizeWeight   = 100 // a size that was asked for comes before the rate
	rateWeight        = 2
	formatWeight      = 0.001 // only breaks ties

	minRateShare = 0.99 // 29.97 will do for 30
)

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
	sizeWeight := defaultSizeWeight
	if o.Size != (units.Size{}) {
		sizeWeight = askedSizeWeight
	}
	cost := func(m mode) float64 {
		misfit := logDistance(m.size.Width, size.Width) + logDistance(m.size.Height, size.Height)
		slowness := max(math.Log(wanted/m.rateFor(wanted)), 0)
		return sizeWeight*misfit + rateWeight*slowness + formatWeight*float64(slices.Index(pixelFormats, m.pixels))
	}
	best := slices.MinFunc(modes, func(a, b mode) int { return cmp.Compare(cost(a), cost(b)) })
	return best, best.rateFor(wanted)
}

func logDistance(a, b int) float64 { return math.Abs(math.Log(float64(a) / float64(b))) }

// rateFor returns the lowest rate that reaches the wanted one, or else the highest.
func (m mode) rateFor(wanted float64) float64 {
	if len(m.rates) == 0 {
		return wanted
	}
	rates := slices.Sorted(slices.Values(m.rates))
	i, _ := slices.BinarySearch(rates, minRateShare*wanted)
	return rates[min(i, len(rates)-1)]
}
