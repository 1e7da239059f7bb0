package syntax

import (
	_ "embed"
	"encoding/binary"

	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
)

// Where each field's context sets start in a Model.
const (
	flagContexts     = 0 // not a context set, but single decisions
	gapContexts      = flagContexts + 1
	ageContexts      = gapContexts + 2
	qIndexContexts   = ageContexts + 1
	stepContexts     = qIndexContexts + 2
	topLayerContexts = stepContexts + 1
	lengthContexts   = topLayerContexts + 2
	planeContexts    = lengthContexts + 3
	meanContexts     = planeContexts + qClasses
	contextSets      = meanContexts + 2*2*qClasses // by luma or chroma, and by whether the last block is adjacent
)

// qClasses is how many classes of four quantiser indices there are.
const qClasses = kernel.QIndices / 4

// Where each flag's probabilities start among the flagContexts.
const (
	refinesFlag       = 0
	agedFlag          = refinesFlag + 2
	sameAgeFlag       = agedFlag + 4
	allLayersFlag     = sameAgeFlag + 1
	transformSkipFlag = allLayersFlag + 4
)

// Model is the state of every adaptive decision.
type Model [contextSets]contextSet

// trained holds the probabilities that each payload starts from, as 16-bit
// little-endian numbers: a Model for the base layer, then one for the others.
//
//go:embed probabilities.bin
var trained []byte

var priors = func() (models [2]Model) {
	rest := trained
	for m := range models {
		for l := range models[m] {
			for i := range models[m][l] {
				models[m][l][i], rest = Probability(binary.LittleEndian.Uint16(rest)<<4), rest[2:]
			}
		}
	}
	return models
}()

// headers codes the headers of one payload's chunks, each given those before.
type headers struct {
	coder
	model Model
	layer uint8

	block                                            int32
	age                                              uint16   // the last that was not zero
	qIndex                                           [2]int32 // running means in quarters, by Refines
	means                                            Means
	meansAt                                          int32 // the block that means came from
	skipped, refined, aged, allLayers, transformSkip uint32
}

func (h *headers) start(buf *bitplane.Buffer, at, layer int, reading bool) {
	*h = headers{
		model: priors[min(layer, 1)], layer: uint8(layer),
		block: -1, age: 1, qIndex: [2]int32{40, 40}, means: Means{Grey, Grey, Grey}, meansAt: -2,
	}
	h.coder.start(buf, at, reading)
}

// lastChunkProbability, in 4096ths, is fixed: a payload holds some 64 chunks.
const lastChunkProbability = 64

// more codes whether another chunk follows.
func (h *headers) more(more bool) bool {
	prob := Probability(lastChunkProbability << 4)
	return h.flag(&prob, more)
}

// chunk codes a header, and reports whether it is valid.
func (h *headers) chunk(c *Chunk) bool {
	gap := h.number(&h.model[gapContexts+h.skipped], 0, uint32(c.Block-h.block-1))
	h.block += int32(gap) + 1
	c.Block, h.skipped = h.block, min(gap, 1)

	c.Refines = h.flag(&h.model[flagContexts][refinesFlag+h.refined], c.Refines)
	h.refined = bitOf(c.Refines)
	h.codeAge(c)
	h.codeTopLayer(c)

	predicted := &h.qIndex[h.refined]
	qIndex := *predicted>>2 + h.signed(&h.model[qIndexContexts+h.refined], int32(c.QIndex)-*predicted>>2)
	if qIndex < 0 || qIndex >= kernel.QIndices {
		return false
	}
	if c.Age > MaxAge || c.TopLayer > AllLayers {
		return false
	}
	c.QIndex, *predicted = kernel.QIndex(qIndex), (*predicted+4*qIndex+2)>>1
	if c.Refines {
		return h.refinement(c)
	}
	return h.standalone(c)
}

func (h *headers) codeAge(c *Chunk) {
	flags := &h.model[flagContexts]
	h.aged = h.bit(&flags[agedFlag+2*h.refined+h.aged], bitOf(c.Age != 0))
	if h.aged == 0 {
		return
	}
	if !h.flag(&flags[sameAgeFlag], c.Age == h.age) {
		h.age = uint16(min(h.number(&h.model[ageContexts], 0, uint32(c.Age-1)), MaxAge)) + 1
	}
	c.Age = h.age
}

func (h *headers) codeTopLayer(c *Chunk) {
	h.allLayers = h.bit(&h.model[flagContexts][allLayersFlag+2*h.refined+h.allLayers], bitOf(c.TopLayer == AllLayers))
	if h.allLayers == 1 {
		c.TopLayer = AllLayers
	} else {
		c.TopLayer = h.layer + uint8(h.unary(&h.model[topLayerContexts+h.refined], uint32(c.TopLayer-h.layer)))
	}
}

func (h *headers) refinement(c *Chunk) bool {
	steps := h.unary(&h.model[stepContexts], uint32(c.From-c.QIndex)/2)
	c.From = c.QIndex + kernel.QIndex(2*steps)
	if c.From >= kernel.QIndices {
		return false
	}
	for i := range c.Means {
		shift := MeanShift(i, c.QIndex)
		c.Means[i] = uint16(h.raw(MeanShift(i, c.From)-shift, uint32(c.Means[i]>>shift))) << shift
	}
	if steps > 0 {
		c.Bits = uint16(h.number(&h.model[lengthContexts+min(steps, 3)-1], 3, uint32(c.Bits)))
	}
	return true
}

func (h *headers) standalone(c *Chunk) bool {
	h.transformSkip = h.bit(&h.model[flagContexts][transformSkipFlag+h.transformSkip], bitOf(c.TransformSkip))
	c.TransformSkip = h.transformSkip == 1
	class := int(c.QIndex / 4)
	c.Planes = uint8(h.unary(&h.model[planeContexts+class], uint32(c.Planes)))
	beside := int(bitOf(c.Block == h.meansAt+1))
	for i := range c.Means {
		shift := MeanShift(i, c.QIndex)
		predicted := int32(h.means[i] >> shift)
		set := &h.model[meanContexts+(min(i, 1)*2+beside)*qClasses+class]
		c.Means[i] = uint16(predicted+h.signed(set, int32(c.Means[i]>>shift)-predicted)) << shift
		h.means[i] = c.Means[i] + 1<<shift>>1
	}
	h.meansAt = c.Block
	return c.QIndex.Plane()+int(c.Planes) < bitplane.Top
}
