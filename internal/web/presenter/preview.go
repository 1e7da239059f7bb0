package presenter

import (
	"bytes"
	"image"
	"image/jpeg"
	"net/http"
	"sync"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/gate"
	"github.com/layercast/layercast/internal/media/yuv"
)

// A preview is small, to leave the processor to the talk.
const (
	previewWidth, previewHeight = 640, 360
	previewQuality              = 80
)

// preview serves a gate's picture of the moment as JPEG.
type preview struct {
	gate *gate.Picture

	mutex        sync.Mutex // guards the rest
	whole, small *image.YCbCr
	fitter       *yuv.Fitter
}

func newPreview(g *gate.Picture) *preview {
	// Full-range BT.601 is what JPEG means.
	to := codec.Format{Width: previewWidth, Height: previewHeight, Matrix: codec.BT601, FullRange: true}
	return &preview{gate: g, whole: g.Format().NewPicture(), small: to.NewPicture(), fitter: yuv.NewFitter(to, g.Format())}
}

func (p *preview) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "image/jpeg")
	_, _ = w.Write(p.encode()) // the page asks again
}

func (p *preview) encode() []byte {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.gate.Preview(p.whole)
	p.fitter.Fit(p.small, p.whole)
	var b bytes.Buffer
	_ = jpeg.Encode(&b, p.small, &jpeg.Options{Quality: previewQuality}) // cannot fail
	return b.Bytes()
}
