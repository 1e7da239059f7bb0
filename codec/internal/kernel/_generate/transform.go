package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type ymm = reg.VecVirtual

// avx2 is the machine whose vector is a row of sixteen.
type avx2 struct{ factors Mem }

func (avx2) add(a, b ymm) ymm { return apply(VPADDW, b, a) }
func (avx2) sub(a, b ymm) ymm { return apply(VPSUBW, b, a) }

func (m avx2) scale(a ymm, factor int) ymm {
	return apply(VPMULHRSW, m.factors.Offset(vector*factor), a)
}

// rows is a matrix in memory, a vector to a row.
type rows struct{ Mem }

func (r rows) at(row int) Mem     { return r.Offset(vector * row) }
func (r rows) get(row int) ymm    { return load(r.at(row)) }
func (r rows) put(row int, v ymm) { VMOVDQU(v, r.at(row)) }

// scratch returns aligned room for n vectors on the stack.
func scratch(n int) rows {
	base := GP64()
	LEAQ(AllocLocal(vector*(n+1)).Offset(vector-1), base)
	ANDQ(I8(-vector), base)
	return rows{Mem{Base: base}}
}

func forward() {
	TEXT("forwardVector", 0, "func(c, t, f *byte)")
	c, t, m := rows{pointer("c")}, pointer("t"), avx2{pointer("f")}
	a := scratch(2 * luma)
	b := rows{a.at(luma)}
	grey := words(128)
	samples := func(row int) ymm { return apply(VPSLLW, U8(3), m.sub(widen(t.Offset(16*row)), grey)) }
	for row := range luma {
		a.put(row, samples(row))
	}
	analyse(m, a.get, b.put)
	transpose(b, a)
	analyse(m, a.get, b.put)
	toMorton(b, c)
	toMorton(rows{b.at(8)}, rows{c.at(8)})

	dct(m, orthonormal, func(row int) ymm { return samples(luma + row) }, b.put)
	transposeLanes(b.get, a.put)
	dct(m, orthonormal, a.get, b.put)
	toMorton(b, rows{c.at(luma)})
	finish()
}

func inverse() {
	TEXT("inverseVector", 0, "func(t, c, f *byte)")
	t, c, m := pointer("t"), rows{pointer("c")}, avx2{pointer("f")}
	a := scratch(2 * luma)
	b := rows{a.at(luma)}
	putSamples := func(first, n int) {
		eighth, grey := words(1<<12), words(0x8080)
		for row := 0; row < n; row += 2 {
			upper, lower := apply(VPMULHRSW, b.at(row), eighth), apply(VPMULHRSW, b.at(row+1), eighth)
			packed := narrow(VPACKSSWB, upper, lower)
			VMOVDQU(apply3(VPXOR, grey, packed), t.Offset(16*(first+row)))
		}
	}
	fromMorton(c, a)
	fromMorton(rows{c.at(8)}, rows{a.at(8)})
	synthesise(m, a.get, b.put)
	transpose(b, a)
	synthesise(m, a.get, b.put)
	putSamples(0, luma)

	fromMorton(rows{c.at(luma)}, a)
	idct(m, orthonormal, a.get, b.put)
	transposeLanes(b.get, a.put)
	idct(m, orthonormal, a.get, b.put)
	putSamples(luma, 8)
	finish()
}

func forwardSkip() {
	TEXT("forwardSkipVector", 0, "func(c, t *byte, background int16)")
	c, t, background, a := rows{pointer("c")}, pointer("t"), wordParameter("background"), scratch(luma)
	for row := range luma {
		a.put(row, apply(VPSLLW, U8(3), apply(VPSUBW, background, widen(t.Offset(16*row)))))
	}
	toMorton(a, c)
	toMorton(rows{a.at(8)}, rows{c.at(8)})
	finish()
}

func inverseSkip() {
	TEXT("inverseSkipVector", 0, "func(t, c *byte, background int16)")
	t, c, background, a := pointer("t"), rows{pointer("c")}, wordParameter("background"), scratch(luma)
	fromMorton(c, a)
	fromMorton(rows{c.at(8)}, rows{a.at(8)})
	eighth := words(1 << 12)
	samples := func(row int) ymm { return apply(VPADDW, background, apply(VPMULHRSW, a.at(row), eighth)) }
	for row := 0; row < luma; row += 2 {
		VMOVDQU(narrow(VPACKUSWB, samples(row), samples(row+1)), t.Offset(16*row))
	}
	finish()
}

// transpose turns a 16x16 matrix.
func transpose(from, to rows) {
	for half := range 2 {
		in := func(row int) ymm { return loadHalves(from.at(row).Offset(16*half), from.at(8+row).Offset(16*half)) }
		transposeLanes(in, rows{to.at(8 * half)}.put)
	}
}

// transposeLanes turns the 8x8 matrix in each lane of eight rows.
func transposeLanes(in source[ymm], out sink[ymm]) {
	shuffle(in, out, func(a, b ymm) (low, high ymm) { return apply(VPUNPCKLWD, b, a), apply(VPUNPCKHWD, b, a) })
}

// toMorton makes a band of each lane of eight rows.
func toMorton(from, to rows) {
	for quarter := range 2 {
		r := [4]ymm{from.get(4 * quarter), from.get(4*quarter + 1), from.get(4*quarter + 2), from.get(4*quarter + 3)}
		for side, unpack := range []func(...Op){VPUNPCKLDQ, VPUNPCKHDQ} {
			first, second := apply(unpack, r[1], r[0]), apply(unpack, r[3], r[2])
			for band, lanes := range []U8{0x20, 0x31} {
				group := YMM()
				VPERM2I128(lanes, second, first, group)
				to.put(4*band+2*quarter+side, group)
			}
		}
	}
}

// fromMorton undoes toMorton.
func fromMorton(from, to rows) {
	for row := 0; row < 8; row += 2 {
		at := from.at(row / 4 * 2).Offset(row % 4 * 8)
		left, right := loadHalves(at, at.Offset(4*vector)), loadHalves(at.Offset(vector), at.Offset(5*vector))
		for i, pick := range []U8{0x88, 0xdd} {
			v := YMM()
			VSHUFPS(pick, right, left, v)
			to.put(row+i, v)
		}
	}
}
