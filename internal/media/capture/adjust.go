package capture

import (
	"image"
	"math/big"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/yuv"
)

// retimed gives a source another frame rate at the same speed.
type retimed struct {
	Source
	format      codec.Format
	held        *image.YCbCr
	read, given int64
}

func retime(source Source, rate units.FrameRate) Source {
	format := source.Format()
	change := int64(rate.Num)*int64(format.FrameRate.Den) - int64(format.FrameRate.Num)*int64(rate.Den)
	speedsUpLive := change > 0 && source.Live()
	if change == 0 || speedsUpLive {
		return source
	}
	format.FrameRate = codec.Ratio(rate)
	return &retimed{Source: source, format: format, held: format.NewPicture()}
}

func (r *retimed) Format() codec.Format { return r.format }
func (r *retimed) Trouble() string      { return Trouble(r.Source) }

// Read gives the frame that is on show when the next is due.
func (r *retimed) Read(picture *image.YCbCr) error {
	for ; r.Source.Format().FrameTime(r.read) <= r.format.FrameTime(r.given); r.read++ {
		if err := r.Source.Read(r.held); err != nil {
			return err
		}
	}
	r.given++
	yuv.Convert(picture, r.held)
	return nil
}

// resized scales a source's pictures.
type resized struct {
	Source
	format  codec.Format
	adapter *yuv.Adapter
}

func resize(source Source, size units.Size) Source {
	from := source.Format()
	if size == (units.Size{}) || size == (units.Size{Width: from.Width, Height: from.Height}) {
		return source
	}
	to := from
	to.Width, to.Height = size.Width, size.Height
	to.Aspect = scaledAspect(from, size.Width, size.Height)
	adapter := yuv.NewAdapter(to)
	adapter.SetInput(from)
	return &resized{Source: source, format: to, adapter: adapter}
}

// maxAspectBits bounds the terms of a pixel aspect.
const maxAspectBits = 24

// scaledAspect returns the pixel aspect that keeps a picture's shape at another
// size, in terms small enough for a Format.
func scaledAspect(from codec.Format, width, height int) codec.Ratio {
	r := big.NewRat(int64(from.Width*height), int64(from.Height*width))
	if from.Aspect.Den != 0 {
		r.Mul(r, big.NewRat(int64(from.Aspect.Num), int64(from.Aspect.Den)))
	}
	if r.Num().Cmp(r.Denom()) == 0 {
		return codec.Ratio{}
	}
	excess := uint(max(r.Num().BitLen(), r.Denom().BitLen(), maxAspectBits) - maxAspectBits)
	term := func(n *big.Int) int { return max(int(new(big.Int).Rsh(n, excess).Int64()), 1) }
	return codec.Ratio{Num: term(r.Num()), Den: term(r.Denom())}
}

func (r *resized) Format() codec.Format { return r.format }
func (r *resized) Trouble() string      { return Trouble(r.Source) }

func (r *resized) Read(picture *image.YCbCr) error {
	return r.adapter.Read(picture, r.Source.Read)
}
