package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"io"
	"sync"

	"github.com/layercast/layercast/internal/planes"
)

// jpegStart is a start-of-image marker and the standard Huffman tables, which
// cameras leave out. A frame's own tables come later, and win.
var jpegStart = sync.OnceValue(func() []byte {
	const huffmanTables = 0xc4
	var sample bytes.Buffer
	_ = jpeg.Encode(&sample, image.NewRGBA(image.Rect(0, 0, 1, 1)), nil) // cannot fail
	start, rest := sample.Bytes()[:2:2], sample.Bytes()[2:]
	for {
		size := 2 + binary.BigEndian.Uint16(rest[2:])
		if rest[1] == huffmanTables {
			return append(start, rest[:size]...)
		}
		rest = rest[size:]
	}
})

// decodeJPEG fills a picture from one frame of Motion JPEG.
func decodeJPEG(picture *image.YCbCr, frame []byte) error {
	body, ok := bytes.CutPrefix(frame, jpegStart()[:2])
	if !ok {
		return errors.New("the frame is not JPEG")
	}
	// Some encoders round the size up to whole blocks. Any other size is damage,
	// and must not decide how much memory is taken.
	const block = 16
	config, err := jpeg.DecodeConfig(bytes.NewReader(frame))
	if err != nil {
		return err
	}
	if extra := image.Pt(config.Width, config.Height).Sub(picture.Rect.Max); !extra.In(image.Rect(0, 0, block, block)) {
		return fmt.Errorf("the frame is %dx%d, not the size that the camera announced", config.Width, config.Height)
	}
	decoded, err := jpeg.Decode(io.MultiReader(bytes.NewReader(jpegStart()), bytes.NewReader(body)))
	if err != nil {
		return err
	}
	switch decoded := decoded.(type) {
	case *image.YCbCr:
		planes.Convert(picture, decoded)
	case *image.Gray:
		to := planes.Of(picture)
		to[0].Copy(planes.Plane{Pix: decoded.Pix, Stride: decoded.Stride, Width: config.Width, Height: config.Height})
		to[1].Fill(128)
		to[2].Fill(128)
	default:
		return errors.New("the frame is neither YCbCr nor grey")
	}
	return nil
}
