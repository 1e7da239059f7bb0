package main

import (
	"encoding/binary"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/codec/internal/planes"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// average is a weighted mean of the chances that payloads ended with.
type average struct{ sum, weight int64 }

// trainOdds moves each starting chance to where real payloads leave it, on
// average. Running it again moves them little.
func trainOdds(shots []shot) ([]byte, error) {
	var averages [2][len(syntax.Model{})][len(syntax.Model{}[0])]average
	var reader syntax.Reader
	picture := format.NewPicture()
	for _, draw := range shots {
		e, err := codec.NewEncoder(codec.EncoderConfig{
			Format: format, Rates: []int{80_000, 160_000, 320_000, 640_000, 1_280_000, 2_560_000}, Overhead: 48, MaxPayload: 1130,
		})
		if err != nil {
			return nil, err
		}
		for frame := range 240 {
			draw(picture, frame)
			for _, p := range e.Encode(picture, uint32(frame)*3000) {
				var page planes.Page
				reader.Read(nil, &page, copy(page[:], p.Data), p.Layer, format.Width*format.Height/256)
				for i, ladder := range reader.Model() {
					for j, odds := range ladder {
						// Thin layers count for more: their headers are a larger share.
						a, weight := &averages[min(p.Layer, 1)][i][j], int64(odds&15)<<(6-p.Layer)
						a.sum, a.weight = a.sum+weight*int64(odds>>4), a.weight+weight
					}
				}
			}
		}
	}

	var table []byte
	for _, model := range &averages {
		for _, ladder := range &model {
			for _, a := range ladder {
				const doubt, even = 2000, 2048
				chance := (a.sum + doubt*even) / (a.weight + doubt)
				table = binary.LittleEndian.AppendUint16(table, uint16(min(max(chance, 96), 4000)))
			}
		}
	}
	return table, nil
}
