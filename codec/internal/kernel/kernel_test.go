package kernel

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

const trials = 400

// guarded surrounds a kernel's output with bytes that it must not touch.
type guarded[T comparable] struct {
	before [64]byte
	value  T
	after  [64]byte
}

// agree runs a kernel as dispatched and in Go, on outputs that start alike.
func agree[T comparable](t *testing.T, name string, dispatched, portable func(*T)) {
	t.Helper()
	var got, want guarded[T]
	marks := [64]byte(bytes.Repeat([]byte{0xa5}, 64))
	got.before, got.after, want.before, want.after = marks, marks, marks, marks
	dispatched(&got.value)
	portable(&want.value)
	if got != want {
		t.Fatalf("%s differs from its Go version:\n got %v\nwant %v", name, got, want)
	}
}

// randomTile draws noise of any strength, or only black and white.
func randomTile(r *rand.Rand) *Tile {
	tile, mean, spread := new(Tile), r.IntN(256), 1<<r.IntN(14)
	for y := range tile {
		for x := range tile[y] {
			tile[y][x] = uint8(min(max(mean+r.IntN(spread)-spread/2, 0), 255))
		}
	}
	return tile
}

func randomCoefs(r *rand.Rand) *Coefs {
	c := new(Coefs)
	forwardGo(c, randomTile(r))
	return c
}

// randomQuantised draws what a hostile stream could make a decoder hold.
func randomQuantised(r *rand.Rand) *Quantised {
	l := new(Quantised)
	for i := range l {
		l[i] = uint16(r.Uint32()) >> r.IntN(17)
	}
	return l
}

func TestKernelsMatchTheirGoVersions(t *testing.T) {
	t.Logf("vector kernels in use: %v", hasVectors)
	r := rand.New(rand.NewPCG(1, 1))
	type sums [2]uint32
	for range trials {
		a, b, c, held, l := randomTile(r), randomTile(r), randomCoefs(r), randomCoefs(r), randomQuantised(r)
		d, plane := QIndex(r.IntN(QIndices)), r.IntN(15)
		q := &quantisers[d]
		var hostile Coefs
		dequantiseGo(&hostile, l, q)

		agree(t, "SSE", func(s *sums) { s[0], s[1] = SSE(a, b) }, func(s *sums) { s[0], s[1] = sseGo(a, b) })
		keep, limit := int16(r.IntN(1<<15)), int16(r.IntN(300))
		agree(t, "Blend",
			func(o *Tile) { *o = *a; Blend(o, b, keep, limit) },
			func(o *Tile) { *o = *a; blendGo(o, b, keep, limit) })
		background := int16(r.IntN(256))
		agree(t, "ForwardSkip", func(c *Coefs) { ForwardSkip(c, a, background) }, func(c *Coefs) { forwardSkipGo(c, a, background) })
		var around Neighbours
		for side := range around.Tiles {
			around.Tiles[side], around.Limits[side] = randomTile(r), int16(r.IntN(1200)>>r.IntN(10))
		}
		agree(t, "Deblock", func(o *Tile) { Deblock(o, a, &around, d) }, func(o *Tile) { deblockGo(o, a, &around, &deblockFilters[d/3]) })
		agree(t, "Forward", func(c *Coefs) { Forward(c, a) }, func(c *Coefs) { forwardGo(c, a) })
		for _, c := range []*Coefs{c, &hostile} {
			agree(t, "Inverse", func(o *Tile) { Inverse(o, c) }, func(o *Tile) { inverseGo(o, c) })
			agree(t, "InverseSkip", func(o *Tile) { InverseSkip(o, c, background) }, func(o *Tile) { inverseSkipGo(o, c, background) })
		}
		agree(t, "Quantise", func(l *Quantised) { Quantise(l, c, d) }, func(l *Quantised) { quantiseGo(l, c, q) })
		agree(t, "Dequantise", func(c *Coefs) { Dequantise(c, l, d) }, func(c *Coefs) { dequantiseGo(c, l, q) })
		agree(t, "Significant", func(m *Mask) { Significant(m, l, plane) }, func(m *Mask) { significantGo(m, l, plane) })
		agree(t, "QuantisedSSE",
			func(s *sums) { s[0], s[1] = QuantisedSSE(c, held, d) },
			func(s *sums) { s[0], s[1] = quantisedSSEGo(c, held, q) })
		agree(t, "Histogram",
			func(o *[QIndices]HistogramBin) { Histogram(o, c, d) },
			func(o *[QIndices]HistogramBin) { histogramGo(o, c, int(d)) })
	}
}

func TestCopiesMatchTheirGoVersions(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	type picture [3][Size * 40]uint8
	for range trials {
		tile, start, yStride, cStride := randomTile(r), r.IntN(20), Size+r.IntN(20), 8+r.IntN(20)
		window := func(p *picture) *Window {
			return &Window{p[0][start:], p[1][start:], p[2][start:], yStride, cStride}
		}
		agree(t, "Scatter", func(p *picture) { Scatter(window(p), tile) }, func(p *picture) { scatterGo(window(p), tile) })
		var p picture
		scatterGo(window(&p), tile)
		agree(t, "Gather", func(o *Tile) { Gather(o, window(&p)) }, func(o *Tile) { *o = *tile })
		agree(t, "gatherGo", func(o *Tile) { gatherGo(o, window(&p)) }, func(o *Tile) { *o = *tile })
	}
}

func TestInverseUndoesForward(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	tiles := extremeTiles()
	for range trials {
		tiles = append(tiles, randomTile(r))
	}
	for _, tile := range tiles {
		var c Coefs
		var back Tile
		Forward(&c, tile)
		Inverse(&back, &c)
		// Rounding may move a few samples by one.
		if luma, chroma := SSE(tile, &back); luma+chroma > 16 {
			t.Fatalf("squared error %d+%d for %v", luma, chroma, tile)
		}
	}
}

// extremeTiles returns the signs of each basis function, which come nearest to overflow.
func extremeTiles() (tiles []*Tile) {
	for i := range Samples {
		var c Coefs
		tile := new(Tile)
		c[i] = 4000
		inverseGo(tile, &c)
		for y := range tile {
			for x, s := range tile[y] {
				tile[y][x] = s >> 7 * 255
			}
		}
		tiles = append(tiles, tile)
	}
	return tiles
}

func BenchmarkKernels(b *testing.B) {
	r := rand.New(rand.NewPCG(4, 4))
	tile, c, held, l := randomTile(r), randomCoefs(r), randomCoefs(r), randomQuantised(r)
	var (
		out       Tile
		coefs     Coefs
		mask      Mask
		histogram [QIndices]HistogramBin
	)
	q := &quantisers[5]
	for _, k := range []struct {
		name                 string
		dispatched, portable func()
	}{
		{"SSE", func() { SSE(tile, &out) }, func() { sseGo(tile, &out) }},
		{"Forward", func() { Forward(&coefs, tile) }, func() { forwardGo(&coefs, tile) }},
		{"Inverse", func() { Inverse(&out, c) }, func() { inverseGo(&out, c) }},
		{"Dequantise", func() { Dequantise(&coefs, l, 5) }, func() { dequantiseGo(&coefs, l, q) }},
		{"Significant", func() { Significant(&mask, l, 3) }, func() { significantGo(&mask, l, 3) }},
		{"QuantisedSSE", func() { QuantisedSSE(c, held, 5) }, func() { quantisedSSEGo(c, held, q) }},
		{"Histogram", func() { Histogram(&histogram, c, 0) }, func() { histogramGo(&histogram, c, 0) }},
	} {
		for i, run := range []func(){k.dispatched, k.portable} {
			b.Run(k.name+[]string{"", "/go"}[i], func(b *testing.B) {
				for b.Loop() {
					run()
				}
			})
		}
	}
}
