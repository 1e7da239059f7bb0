package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// Offsets in the kernel package's Neighbours and deblockFilter.
const (
	limitsField  = 4 * 8
	acrossField  = 0
	ownField     = 2 * vector
	otherField   = 4 * vector
	limitField   = 6 * vector
	weightsField = 8 * vector
)

func deblock() {
	TEXT("deblockVector", NOSPLIT, "func(out, t, around, s *byte)")
	out, t, around, s := pointer("out"), pointer("t"), pointer("around"), pointer("s")
	var sides [4]Mem
	for i := range sides {
		sides[i].Base = GP64()
		MOVQ(around.Offset(8*i), sides[i].Base)
	}
	taps, eighth, none := words(0xff03), words(1<<12), zero() // taps are the bytes 3 and -1
	clip := func(step, limit ymm) ymm {
		return apply(VPSLLW, U8(3), apply(VPMINSW, limit, apply(VPMAXSW, apply(VPSUBW, limit, none), step)))
	}
	vertical := func(side, own0, own1, other0, other1 int) ymm {
		near := apply(VPSUBW, widen(t.Offset(16*own0)), widen(sides[side].Offset(16*other0)))
		far := apply(VPSUBW, widen(t.Offset(16*own1)), widen(sides[side].Offset(16*other1)))
		step := apply(VPADDW, apply(VPADDW, near, near), apply(VPSUBW, far, near))
		return clip(step, broadcast(around.Offset(limitsField+2*side)))
	}
	twice := func(from Mem) ymm {
		v := YMM()
		VBROADCASTI128(from, v)
		return v
	}

	for plane, span := range [2][2]int{{0, luma - 1}, {luma, vectors - 1}} {
		first, last, table := span[0], span[1], s.Offset(vector*plane)
		steps := [2]ymm{vertical(2, first, first+1, last, last-1), vertical(3, last, last-1, first, first+1)}
		limit := YMM()
		VPBROADCASTQ(around.Offset(limitsField), limit)
		VPSHUFB(table.Offset(limitField), limit, limit)
		edge := func(row ymm, field int) ymm { return apply(VPMADDUBSW, taps, apply(VPSHUFB, table.Offset(field), row)) }
		filter := func(y int) ymm {
			// The left neighbour's last columns, and the right one's first.
			beside := YMM()
			VPBLENDD(U8(0xaa), twice(sides[0].Offset(16*y)), twice(sides[1].Offset(16*y)), beside)
			across := clip(apply(VPSUBW, edge(twice(t.Offset(16*y)), ownField), edge(beside, otherField)), limit)
			weight := broadcast(s.Offset(weightsField + 16*plane + 2*min(y-first, last-y)))
			change := apply(VPADDW,
				apply(VPMULHRSW, table.Offset(acrossField), across),
				apply(VPMULHRSW, weight, steps[2*(y-first)/(last-first+1)]))
			return apply(VPADDW, widen(t.Offset(16*y)), apply(VPMULHRSW, eighth, change))
		}
		for y := first; y < last; y += 2 {
			VMOVDQU(narrow(VPACKUSWB, filter(y), filter(y+1)), out.Offset(16*y))
		}
	}
	finish()
}
