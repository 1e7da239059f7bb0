package main

import (
	"maps"
	"math"
	"slices"

	"github.com/layercast/layercast/codec/internal/bitplane"
	"github.com/layercast/layercast/codec/internal/kernel"
)

// histogram counts how often each symbol occurs.
type histogram [16]int64

// countSymbols codes every block of some frames at the quantiser indices that give it a realistic size.
func countSymbols(shots []shot) []histogram {
	const maxBits = 700
	histograms := make([]histogram, bitplane.Contexts)
	see := func(s bitplane.Symbol) { histograms[s>>4][s&15]++ }
	p := format.NewPicture()
	var (
		tile  kernel.Tile
		quant kernel.Quantised
		w     bitplane.Writer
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
				coefs, transformSkip := represent(&tile)
				w.Reset()
				for q := kernel.QIndex(kernel.QIndices - 1); q > 1 && w.Len() < maxBits; q-- {
					w.Reset()
					kernel.Quantise(&quant, &coefs, q)
					bitplane.Observe(&w, &quant, transformSkip, bitplane.Top, q.Plane(), see)
				}
			}
		}
	}
	return histograms
}

// represent transforms a block, or skips the transform if that has fewer coefficients of some size.
func represent(t *kernel.Tile) (coefs kernel.Coefs, transformSkip bool) {
	kernel.Forward(&coefs, t)
	for _, at := range kernel.Means {
		coefs[at] = 0
	}
	const typicalQ = 7
	var transformed, skipped [kernel.QIndices]kernel.HistogramBin
	samples := coefs
	background, common := kernel.Background(t)
	kernel.ForwardSkip(&samples, t, int16(background))
	kernel.Histogram(&transformed, &coefs, typicalQ)
	kernel.Histogram(&skipped, &samples, typicalQ)
	if common && skipped[typicalQ].Quads < transformed[typicalQ].Quads {
		return samples, true
	}
	return coefs, false
}

// family is the contexts that have one alphabet, and the codes they share.
type family struct {
	alphabet   uint16
	contexts   []int
	histograms []histogram
	codes      []code
	cost       int64
}

// trainCodes gives each alphabet a code, then adds codes wherever they save the most.
func trainCodes(shots []shot) ([]byte, error) {
	families := makeFamilies(countSymbols(shots))
	grown := make([]family, len(families))
	for i, f := range families {
		grown[i] = f.grow()
	}
	for range bitplane.MaxCodes - len(families) {
		best := 0
		for i := range families {
			if families[i].cost-grown[i].cost > families[best].cost-grown[best].cost {
				best = i
			}
		}
		families[best], grown[best] = grown[best], grown[best].grow()
	}

	table, first := make([]byte, bitplane.Contexts), 0
	for _, f := range families {
		for i, context := range f.contexts {
			code, _ := f.nearest(&f.histograms[i])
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

func makeFamilies(histograms []histogram) (families []family) {
	byAlphabet := map[uint16]family{}
	for context, t := range histograms {
		alphabet := bitplane.Alphabet(context)
		f := byAlphabet[alphabet]
		f.alphabet, f.contexts, f.histograms = alphabet, append(f.contexts, context), append(f.histograms, t)
		byAlphabet[alphabet] = f
	}
	for _, alphabet := range slices.Sorted(maps.Keys(byAlphabet)) {
		f := byAlphabet[alphabet]
		// A rare context borrows its family's statistics, worth a few observations.
		all, total := sum(f.histograms), int64(1)
		for _, n := range all {
			total += n
		}
		for i := range f.histograms {
			for symbol, n := range f.histograms[i] {
				f.histograms[i][symbol] = n*weight + all[symbol]*8*weight/total
			}
		}
		f.codes = []code{huffman(all, alphabet)}
		f.cluster()
		families = append(families, f)
	}
	return families
}

func sum(histograms []histogram) (all histogram) {
	for _, t := range histograms {
		for symbol, n := range t {
			all[symbol] += n
		}
	}
	return all
}

func (f *family) nearest(t *histogram) (index int, cost int64) {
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
	for i := range f.histograms {
		t := &f.histograms[i]
		own := huffman(*t, f.alphabet)
		if _, cost := f.nearest(t); cost-own.cost(t) > worst {
			seed, worst = own, cost-own.cost(t)
		}
	}
	f.codes = append(slices.Clone(f.codes), seed)
	f.cluster()
	return f
}

// cluster runs Lloyd's algorithm: contexts pick codes, and codes are remade for their contexts.
func (f *family) cluster() {
	for before := int64(-1); before != f.cost; {
		before, f.cost = f.cost, 0
		members := make([][]histogram, len(f.codes))
		for i := range f.histograms {
			code, cost := f.nearest(&f.histograms[i])
			members[code], f.cost = append(members[code], f.histograms[i]), f.cost+cost
		}
		for i := range f.codes {
			f.codes[i] = huffman(sum(members[i]), f.alphabet)
		}
	}
}
