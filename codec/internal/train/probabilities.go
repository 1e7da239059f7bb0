package main

import (
	"encoding/binary"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// average is a weighted mean of the probabilities that payloads ended with.
type average struct{ sum, weight int64 }

// trainProbabilities moves each starting probability to where real payloads leave it, on
// average. Running it again moves them little.
func trainProbabilities(shots []shot) ([]byte, error) {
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
				var buf bitplane.Buffer
				reader.Read(nil, &buf, syntax.FixedSize, copy(buf[:], p.Data), p.Layer, format.Width*format.Height/256)
				for i, set := range reader.Model() {
					for j, state := range set {
						// Thin layers count for more: their headers are a larger share.
						a, weight := &averages[min(p.Layer, 1)][i][j], int64(state&15)<<(6-p.Layer)
						a.sum, a.weight = a.sum+weight*int64(state>>4), a.weight+weight
					}
				}
			}
		}
	}

	var table []byte
	for _, model := range &averages {
		for _, set := range &model {
			for _, a := range set {
				const priorWeight, even = 2000, 2048
				probability := (a.sum + priorWeight*even) / (a.weight + priorWeight)
				table = binary.LittleEndian.AppendUint16(table, uint16(min(max(probability, 96), 4000)))
			}
		}
	}
	return table, nil
}
