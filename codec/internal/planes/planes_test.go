package planes

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec/internal/kernel"
)

func drawLevels(t *rapid.T, plain bool) (l kernel.Levels) {
	r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	density, height := rapid.IntRange(0, 100).Draw(t, "density"), rapid.IntRange(1, Top-1).Draw(t, "height")
	negatives := rapid.SampledFrom([]int{0, 1, 50, 100}).Draw(t, "negatives")
	for i := range l {
		if r.IntN(100) < density {
			l[i] = uint16(r.IntN(1<<(1+r.IntN(height)))) << 1
		}
		if r.IntN(100) < negatives {
			l[i] |= 1
		}
	}
	for i, at := range kernel.Means {
		if i > 0 || !plain {
			l[at] = 0
		}
	}
	return l
}

// known returns what the planes from one up say of l.
func known(l kernel.Levels, plane int) kernel.Levels {
	for i, level := range l {
		if l[i] = level >> (plane + 1) << (plane + 1); l[i] != 0 {
			l[i] |= level & 1
		}
	}
	return l
}

func pageOf(w *Writer) *Page {
	var p Page
	copy(p[:], w.Bytes())
	return &p
}

func TestPlanesComeBackInAnySteps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plain := rapid.Bool().Draw(t, "plain")
		l, depth := drawLevels(t, plain), rapid.IntRange(0, 9).Draw(t, "first")
		var w Writer
		var got kernel.Levels
		top := Encode(&w, &l, plain, Top, depth)
		at := Decode(pageOf(&w), 0, &got, plain, top, depth)
		if passed := Decode(pageOf(&w), 0, nil, plain, top, depth); passed != at {
			t.Fatalf("passing over the planes takes %d bits, and reading them %d", passed, at)
		}
		for {
			if int(at) != w.Len() || got != known(l, depth) {
				t.Fatalf("at plane %d, %d of %d bits give %v", depth, at, w.Len(), got)
			}
			if depth == 0 {
				return
			}
			// A refinement may begin above what is held.
			from, to := rapid.IntRange(depth, 9).Draw(t, "from"), rapid.IntRange(0, depth-1).Draw(t, "to")
			w.Reset()
			Encode(&w, &l, plain, from, to)
			at, depth = Refine(pageOf(&w), 0, &got, plain, from, to), to
		}
	})
}

func TestBitsAreCopiedFromAndToAnyPlace(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var from, to Writer
		l := drawLevels(t, false)
		Encode(&from, &l, false, Top-1, 0)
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
