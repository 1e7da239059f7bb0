package syntax

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
)

const blocks = 4096 * 2304 / 256

// drawChunk returns a chunk with only the bits set that its header carries.
func drawChunk(t *rapid.T, block, layer int) Chunk {
	c := Chunk{
		Block: int32(block), Age: rapid.Uint16Max(MaxAge).Draw(t, "age"), Refines: rapid.Bool().Draw(t, "refines"),
		TopLayer: rapid.Uint8Range(uint8(layer), AllLayers).Draw(t, "reach"),
		QIndex:   kernel.QIndex(rapid.IntRange(0, kernel.QIndices-1).Draw(t, "qIndex")),
	}
	if c.Refines {
		c.From = c.QIndex + 2*kernel.QIndex(rapid.IntRange(0, int(kernel.QIndices-1-c.QIndex)/2).Draw(t, "steps"))
	} else {
		c.Planes, c.TransformSkip = uint8(rapid.IntRange(0, bitplane.Top-1-c.QIndex.Plane()).Draw(t, "planes")), rapid.Bool().Draw(t, "transformSkip")
	}
	if c.From > c.QIndex {
		c.Bits = rapid.Uint16Max(60).Draw(t, "bits")
	}
	for i := range c.Means {
		c.Means[i] = rapid.Uint16().Draw(t, "mean") >> MeanShift(i, c.QIndex) << MeanShift(i, c.QIndex)
		if c.Refines {
			c.Means[i] &= 1<<MeanShift(i, c.From) - 1
		}
	}
	return c
}

func TestHeadersComeBack(t *testing.T) {
	var body bitplane.Writer
	bitplane.Encode(&body, &kernel.Quantised{1: 999, 70: 801, 200: 755}, false, bitplane.Top, 0)
	rapid.Check(t, func(t *rapid.T) {
		layer, frame := rapid.IntRange(0, AllLayers).Draw(t, "layer"), rapid.Uint16().Draw(t, "frame")
		blockList := rapid.SliceOfNDistinct(rapid.IntRange(0, blocks-1), 0, 50, rapid.ID).Draw(t, "blocks")
		slices.Sort(blockList)
		var w Writer
		var want []Chunk
		bits := 0
		w.Start(layer, frame, nil)
		for _, block := range blockList {
			c := drawChunk(t, block, layer)
			w.Add(c, &body, 0)
			want, bits = append(want, c), bits+int(c.Bits)
		}
		promised := w.Size()
		payload := w.Finish(nil, 0)
		if got, err := Check(payload); got != frame || err != nil || len(payload) > promised {
			t.Fatalf("frame %d, error %v, %d bytes of %d", got, err, len(payload), promised)
		}

		var buf bitplane.Buffer
		got, bodies := new(Reader).Read(nil, &buf, FixedSize, copy(buf[:], payload), layer, blocks)
		if !slices.Equal(got, want) || (int(bodies)+bits+7)/8 != len(payload) {
			t.Fatalf("got %+v and bodies at bit %d of %d bytes\nwant %+v", got, bodies, len(payload), want)
		}
	})
}

func TestAnyBytesGiveValidChunksOrNone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var buf bitplane.Buffer
		size := copy(buf[:], rapid.SliceOfN(rapid.Byte(), MinSize, 200).Draw(t, "payload"))
		layer, last := rapid.IntRange(0, AllLayers).Draw(t, "layer"), int32(-1)
		chunks, _ := new(Reader).Read(nil, &buf, FixedSize, size, layer, 400)
		for _, c := range chunks {
			badBlock := c.Block <= last || c.Block >= 400
			badLayer := int(c.TopLayer) < layer || c.TopLayer > AllLayers
			if badBlock || badLayer || max(c.QIndex, c.From) >= kernel.QIndices {
				t.Fatalf("%+v follows block %d", c, last)
			}
			last = c.Block
		}
	})
}
