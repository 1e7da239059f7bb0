package main

import (
	"maps"
	"math"
	"slices"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/planes"
)

// tally counts how often each symbol occurs.
type tally [16]int64

// countSymbols codes every block of some frames at the depths that give it a realistic size.
func countSymbols(shots []shot) []tally {
	const mostBits = 700
	tallies := make([]tally, planes.Contexts)
	see := func(s planes.Symbol) { tallies[s>>4][s&15]++ }
	p := format.NewPicture()
	var (
		tile   kernel.Tile
		levels kernel.Levels
		w      planes.Writer
	)
	for _, draw := range shots {
		for frame := 0; frame < 300; frame += 50 {
			draw(p, frame)
			for b := range format.Width * format.Height / 256 {
				x, y := b*kernel.Size%format.Width, b*kernel.Size/format.Width*kernel.Size
				chroma := p.COffset(x, y)
				kernel.Gather(&tile, &kernel.Window{
					Y: p.Y[p.YOffset(x, y):], Cb: p.Cb[chroma:], Cr: p.Cr[chroma:], YStride: p.YStride, CStride: p.CStride,
				})
				coefs, plain := represent(&tile)
				w.Reset()
				for depth := kernel.Depth(kernel.Depths - 1); depth > 1 && w.Len() < mostBits; depth-- {
					w.Reset()
					kernel.Quantise(&levels, &coefs, depth)
					planes.Observe(&w, &levels, plain, planes.Top, depth.Plane(), see)
				}
			}
		}
	}
	return tallies
}

// represent transforms a block, or leaves it plain if that has fewer coefficients of some size.
func represent(t *kernel.Tile) (coefs kernel.Coefs, plain bool) {
	kernel.Forward(&coefs, t)
	for _, at := range kernel.Means {
		coefs[at] = 0
	}
	const middling = 7
	var transformed, laid [kernel.Depths]kernel.Census
	samples := coefs
	paper, common := kernel.Paper(t)
	kernel.Lay(&samples, t, int16(paper))
	kernel.Survey(&transformed, &coefs, middling)
	kernel.Survey(&laid, &samples, middling)
	if common && laid[middling].Quads < transformed[middling].Quads {
		return samples, true
	}
	return coefs, false
}

// family is the contexts that have one alphabet, and the codes they share.
type family struct {
	alphabet uint16
	contexts []int
	tallies  []tally
	codes    []code
	cost     int64
}

// trainCodes gives each alphabet a code, then adds codes wherever they save the most.
func trainCodes(shots []shot) ([]byte, error) {
	families := makeFamilies(countSymbols(shots))
	grown := make([]family, len(families))
	for i, f := range families {
		grown[i] = f.grow()
	}
	for range planes.MaxCodes - len(families) {
		best := 0
		for i := range families {
			if families[i].cost-grown[i].cost > families[best].cost-grown[best].cost {
				best = i
			}
		}
		families[best], grown[best] = grown[best], grown[best].grow()
	}

	table, first := make([]byte, planes.Contexts), 0
	for _, f := range families {
		for i, context := range f.contexts {
			code, _ := f.nearest(&f.tallies[i])
			table[context] = byte(first + code)
		}
		for _, c := range f.codes {
			table = append(table, c[:]...)
		}
		first += len(f.codes)
	}
	return table, nil
}

// weight is what one observed symbol counts for.
const weight = 64

func makeFamilies(tallies []tally) (families []family) {
	byAlphabet := map[uint16]family{}
	for context, t := range tallies {
		alphabet := planes.Alphabet(context)
		f := byAlphabet[alphabet]
		f.alphabet, f.contexts, f.tallies = alphabet, append(f.contexts, context), append(f.tallies, t)
		byAlphabet[alphabet] = f
	}
	for _, alphabet := range slices.Sorted(maps.Keys(byAlphabet)) {
		f := byAlphabet[alphabet]
		// A rare context leans on its family's habits, worth a few observations.
		all, total := sum(f.tallies), int64(1)
		for _, n := range all {
			total += n
		}
		for i := range f.tallies {
			for symbol, n := range f.tallies[i] {
				f.tallies[i][symbol] = n*weight + all[symbol]*8*weight/total
			}
		}
		f.codes = []code{huffman(all, alphabet)}
		f.settle()
		families = append(families, f)
	}
	return families
}

func sum(tallies []tally) (all tally) {
	for _, t := range tallies {
		for symbol, n := range t {
			all[symbol] += n
		}
	}
	return all
}

func (f *family) nearest(t *tally) (index int, cost int64) {
	cost = math.MaxInt64
	for i := range f.codes {
		if c := f.codes[i].cost(t); c < cost {
			index, cost = i, c
		}
	}
	return index, cost
}

// grow returns f with one more code, begun from the context that is served worst.
func (f family) grow() family {
	var seed code
	worst := int64(-1)
	for i := range f.tallies {
		t := &f.tallies[i]
		own := huffman(*t, f.alphabet)
		if _, cost := f.nearest(t); cost-own.cost(t) > worst {
			seed, worst = own, cost-own.cost(t)
		}
	}
	f.codes = append(slices.Clone(f.codes), seed)
	f.settle()
	return f
}

// settle runs Lloyd's algorithm: contexts pick codes, and codes are remade for their contexts.
func (f *family) settle() {
	for before := int64(-1); before != f.cost; {
		before, f.cost = f.cost, 0
		members := make([][]tally, len(f.codes))
		for i := range f.tallies {
			code, cost := f.nearest(&f.tallies[i])
			members[code], f.cost = append(members[code], f.tallies[i]), f.cost+cost
		}
		for i := range f.codes {
			f.codes[i] = huffman(sum(members[i]), f.alphabet)
		}
	}
}
