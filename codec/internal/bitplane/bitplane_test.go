package bitplane

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec/internal/kernel"
)

func drawQuantised(t *rapid.T, transformSkip bool) (quant kernel.Quantised) {
	r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	density, planeCount := rapid.IntRange(0, 100).Draw(t, "density"), rapid.IntRange(1, Top-1).Draw(t, "planeCount")
	negatives := rapid.SampledFrom([]int{0, 1, 50, 100}).Draw(t, "negatives")
	for i := range quant {
		if r.IntN(100) < density {
			quant[i] = uint16(r.IntN(1<<(1+r.IntN(planeCount)))) << 1
		}
		if r.IntN(100) < negatives {
			quant[i] |= 1
		}
	}
	for i, at := range kernel.Means {
		if i > 0 || !transformSkip {
			quant[at] = 0
		}
	}
	return quant
}

// known returns what the planes from one up say of quant.
func known(quant kernel.Quantised, plane int) kernel.Quantised {
	for i, value := range quant {
		quant[i] = value >> (plane + 1) << (plane + 1)
		if quant[i] != 0 {
			quant[i] |= value & 1
		}
	}
	return quant
}

func bufferOf(w *Writer) *Buffer {
	var p Buffer
	copy(p[:], w.Bytes())
	return &p
}

func TestPlanesComeBackInAnySteps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		transformSkip := rapid.Bool().Draw(t, "transformSkip")
		quant, plane := drawQuantised(t, transformSkip), rapid.IntRange(0, 9).Draw(t, "first")
		var w Writer
		var got kernel.Quantised
		top := Encode(&w, &quant, transformSkip, Top, plane)
		at := Decode(bufferOf(&w), 0, &got, transformSkip, top, plane)
		if passed := Decode(bufferOf(&w), 0, nil, transformSkip, top, plane); passed != at {
			t.Fatalf("passing over the planes takes %d bits, and reading them %d", passed, at)
		}
		for {
			if int(at) != w.Len() || got != known(quant, plane) {
				t.Fatalf("at plane %d, %d of %d bits give %v", plane, at, w.Len(), got)
			}
			if plane == 0 {
				return
			}
			// A refinement may begin above what is held.
			from, to := rapid.IntRange(plane, 9).Draw(t, "from"), rapid.IntRange(0, plane-1).Draw(t, "to")
			w.Reset()
			Encode(&w, &quant, transformSkip, from, to)
			at, plane = Refine(bufferOf(&w), 0, &got, transformSkip, from, to), to
		}
	})
}

func TestBitsAreCopiedFromAndToAnyPlace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var from, to Writer
		quant := drawQuantised(t, false)
		Encode(&from, &quant, false, Top-1, 0)
		bit := func(w *Writer, n int) byte { return w.Bytes()[n/8] >> (n % 8) & 1 }
		for range 3 {
			start := rapid.IntRange(0, from.Len()).Draw(t, "start")
			n, at := rapid.IntRange(0, from.Len()-start).Draw(t, "n"), to.Len()
			to.Copy(&from, start, n)
			for i := range n {
				if bit(&to, at+i) != bit(&from, start+i) {
					t.Fatalf("bit %d differs", i)
				}
			}
		}
	})
}

// A complete code gives every run of bits a meaning, so decoding needs no checks.
func TestEachContextHasACompleteCodeForItsAlphabet(t *testing.T) {
	for context := range Contexts {
		var symbols uint16
		space := 0
		for symbol, n := range trained[Contexts+16*int(codeOf[context]):][:16] {
			if n > 0 {
				symbols, space = symbols|1<<symbol, space+1<<(MaxLength+1-n)
			}
		}
		if symbols != Alphabet(context) || symbols != 0 && space != 1<<MaxLength {
			t.Fatalf("context %d: symbols %016b fill %d, want %016b", context, symbols, space, Alphabet(context))
		}
	}
}
