package codec

import (
	"image"

	"github.com/layercast/layercast/codec/internal/decoder"
)

// Decoder turns payloads into pictures. It uses several cores, and its output
// does not depend on how many. It is for one goroutine at a time.
type Decoder struct {
	core *decoder.Decoder
}

// NewDecoder returns a decoder whose picture is grey.
func NewDecoder(f Format) (*Decoder, error) {
	if err := f.Validate(); err != nil {
		return nil, err
	}
	return &Decoder{core: decoder.New(f.Width, f.Height)}, nil
}

// Decode takes a payload of a layer, counted from 0, with the timestamp that
// its picture was encoded with. Payloads may come in any order, late or twice.
// One that is not PVH gives an error and changes nothing. Decode copies what it
// needs, and leaves most of the work until Picture.
func (d *Decoder) Decode(layer int, timestamp uint32, payload []byte) error {
	return d.core.Decode(layer, timestamp, payload)
}

// SetLevel says that only the first n layers are being received. Without it the
// decoder takes some 400 ms to notice that a layer has been left.
func (d *Decoder) SetLevel(n int) { d.core.SetLevel(n) }

// Picture returns the best picture that the payloads so far give, and whether
// it differs from the last. The decoder owns it, and changes it in the next call.
func (d *Decoder) Picture() (picture *image.YCbCr, changed bool) { return d.core.Picture() }
