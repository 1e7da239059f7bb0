package codec_test

import (
	"fmt"
	"log"

	"github.com/layercast/layercast/codec"
)

// A receiver of the base layer alone has the whole picture, less finely.
func Example() {
	format := codec.Format{Width: 64, Height: 48, FrameRate: codec.Ratio{Num: 30, Den: 1}}
	encoder, err := codec.NewEncoder(codec.EncoderConfig{Format: format, Rates: []int{64_000, 256_000}, Overhead: 48, MaxPayload: 1130})
	if err != nil {
		log.Fatal(err)
	}
	decoder, err := codec.NewDecoder(format)
	if err != nil {
		log.Fatal(err)
	}
	decoder.SetLevel(1)

	source := format.NewPicture()
	for i := range source.Y {
		source.Y[i] = 200
	}
	for frame := range uint32(30) {
		timestamp := frame * 90_000 / 30
		for _, payload := range encoder.Encode(source, timestamp) {
			if payload.Layer > 0 {
				continue
			}
			if err := decoder.Decode(payload.Layer, timestamp, payload.Data); err != nil {
				log.Fatal(err)
			}
		}
	}
	picture, _ := decoder.Picture()
	fmt.Println(picture.Rect.Size(), "bright:", picture.YCbCrAt(63, 47).Y > 190)
	// Output: (64,48) bright: true
}
