package syntax

import (
	_ "embed"
	"encoding/binary"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/planes"
)

// Where each field's ladders start in a Model.
const (
	flagOdds   = 0 // not a ladder, but single decisions
	gapOdds    = flagOdds + 1
	ageOdds    = gapOdds + 2
	depthOdds  = ageOdds + 1
	stepOdds   = depthOdds + 2
	reachOdds  = stepOdds + 1
	lengthOdds = reachOdds + 2
	planeOdds  = lengthOdds + 3
	meanOdds   = planeOdds + 5
	ladders    = meanOdds + 2*2*5
)

// Where each flag's odds start among the flagOdds.
const (
	refinesFlag  = 0
	agedFlag     = refinesFlag + 2
	sameAgeFlag  = agedFlag + 4
	everyoneFlag = sameAgeFlag + 1
	plainFlag    = everyoneFlag + 4
)

// Model is the state of every adaptive decision.
type Model [ladders]ladder

// trained holds the chances that each payload starts from, as 16-bit
// little-endian numbers: a Model for the base layer, then one for the others.
//
//go:embed odds.bin
var trained []byte

var priors = func() (models [2]Model) {
	rest := trained
	for m := range models {
		for l := range models[m] {
			for i := range models[m][l] {
				models[m][l][i], rest = Odds(binary.LittleEndian.Uint16(rest)<<4), rest[2:]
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

	block                                   int32
	age                                     uint16   // the last that was not zero
	depth                                   [2]int32 // running means in quarters, by Refines
	means                                   Means
	meansAt                                 int32 // the block that means came from
	skipped, refined, aged, everyone, plain uint32
}

func (h *headers) start(page *planes.Page, layer int, reading bool) {
	*h = headers{
		model: priors[min(layer, 1)], layer: uint8(layer),
		block: -1, age: 1, depth: [2]int32{40, 40}, means: Means{Grey, Grey, Grey}, meansAt: -2,
	}
	h.coder.start(page, fixedSize, reading)
}

// more codes whether another chunk follows.
func (h *headers) more(more bool) bool {
	odds := Odds(64 << 4)
	return h.flag(&odds, more)
}

// chunk codes a header, and reports whether it is valid.
func (h *headers) chunk(c *Chunk) bool {
	gap := h.number(&h.model[gapOdds+h.skipped], 0, uint32(c.Block-h.block-1))
	h.block += int32(gap) + 1
	c.Block, h.skipped = h.block, min(gap, 1)

	c.Refines = h.flag(&h.model[flagOdds][refinesFlag+h.refined], c.Refines)
	h.refined = count(c.Refines)
	h.codeAge(c)
	h.codeReach(c)

	usual := &h.depth[h.refined]
	depth := *usual>>2 + h.signed(&h.model[depthOdds+h.refined], int32(c.Depth)-*usual>>2)
	if depth < 0 || depth >= kernel.Depths || c.Age > MaxAge || c.Reach > Everyone {
		return false
	}
	c.Depth, *usual = kernel.Depth(depth), (*usual+4*depth+2)>>1
	if c.Refines {
		return h.refinement(c)
	}
	return h.beginning(c)
}

func (h *headers) codeAge(c *Chunk) {
	flags := &h.model[flagOdds]
	if h.aged = h.bit(&flags[agedFlag+2*h.refined+h.aged], count(c.Age != 0)); h.aged == 0 {
		return
	}
	if !h.flag(&flags[sameAgeFlag], c.Age == h.age) {
		h.age = uint16(min(h.number(&h.model[ageOdds], 0, uint32(c.Age-1)), MaxAge)) + 1
	}
	c.Age = h.age
}

func (h *headers) codeReach(c *Chunk) {
	h.everyone = h.bit(&h.model[flagOdds][everyoneFlag+2*h.refined+h.everyone], count(c.Reach == Everyone))
	if h.everyone == 1 {
		c.Reach = Everyone
	} else {
		c.Reach = h.layer + uint8(h.unary(&h.model[reachOdds+h.refined], uint32(c.Reach-h.layer)))
	}
}

func (h *headers) refinement(c *Chunk) bool {
	steps := h.unary(&h.model[stepOdds], uint32(c.From-c.Depth)/2)
	if c.From = c.Depth + kernel.Depth(2*steps); c.From >= kernel.Depths {
		return false
	}
	for i := range c.Means {
		shift := MeanShift(i, c.Depth)
		c.Means[i] = uint16(h.raw(MeanShift(i, c.From)-shift, uint32(c.Means[i]>>shift))) << shift
	}
	if steps > 0 {
		c.Bits = uint16(h.number(&h.model[lengthOdds+min(steps, 3)-1], 3, uint32(c.Bits)))
	}
	return true
}

func (h *headers) beginning(c *Chunk) bool {
	h.plain = h.bit(&h.model[flagOdds][plainFlag+h.plain], count(c.Plain))
	c.Plain = h.plain == 1
	class := int(c.Depth / 4)
	c.Planes = uint8(h.unary(&h.model[planeOdds+class], uint32(c.Planes)))
	beside := int(count(c.Block == h.meansAt+1))
	for i := range c.Means {
		shift := MeanShift(i, c.Depth)
		guess, odds := int32(h.means[i]>>shift), &h.model[meanOdds+(min(i, 1)*2+beside)*5+class]
		c.Means[i] = uint16(guess+h.signed(odds, int32(c.Means[i]>>shift)-guess)) << shift
		h.means[i] = c.Means[i] + 1<<shift>>1
	}
	h.meansAt = c.Block
	return c.Depth.Plane()+int(c.Planes) < planes.Top
}
