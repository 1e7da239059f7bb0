package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func copyTile(name string, gather bool) {
	TEXT(name, NOSPLIT, "func(t, y, cb, cr *byte, yStride, cStride int)")
	t, y, cb, cr := pointer("t"), pointer("y"), pointer("cb"), pointer("cr")
	yStride, cStride := Load(Param("yStride"), GP64()), Load(Param("cStride"), GP64())
	for row := range vectors {
		x, inTile := XMM(), t.Offset(16*row)
		switch {
		case row < luma && gather:
			VMOVDQU(y, x)
			VMOVDQU(x, inTile)
		case row < luma:
			VMOVDQU(inTile, x)
			VMOVDQU(x, y)
		case gather:
			VMOVQ(cb, x)
			VMOVHPS(cr, x, x)
			VMOVDQU(x, inTile)
		default:
			VMOVDQU(inTile, x)
			VMOVQ(x, cb)
			VMOVHPS(x, cr)
		}
		if row < luma {
			ADDQ(yStride, y.Base)
		} else {
			ADDQ(cStride, cb.Base)
			ADDQ(cStride, cr.Base)
		}
	}
	RET()
}

func sse() {
	TEXT("sseVector", NOSPLIT, "func(a, b *byte) (luma, chroma uint32)")
	a, b := pointer("a"), pointer("b")
	sums, none := [2]reg.VecVirtual{zero(), zero()}, zero()
	for row := 0; row < vectors; row += 2 {
		// Loads of half a vector can be forwarded from the stores that gathered them.
		p, q := loadHalves(a.Offset(16*row), a.Offset(16*row+16)), load(b.Offset(16*row))
		gap := apply3(VPOR, apply(VPSUBUSB, p, q), apply(VPSUBUSB, q, p))
		low, high := apply(VPUNPCKLBW, none, gap), apply(VPUNPCKHBW, none, gap)
		squares := apply(VPADDD, apply(VPMADDWD, low, low), apply(VPMADDWD, high, high))
		VPADDD(squares, sums[row/luma], sums[row/luma])
	}
	returnSums(sums)
}

func blend() {
	TEXT("blendVector", NOSPLIT, "func(old, fresh *byte, keep, limit int16)")
	old, fresh, keep, upper := pointer("old"), pointer("fresh"), wordParameter("keep"), wordParameter("limit")
	lower := apply(VPSUBW, upper, zero())
	mix := func(row int) ymm {
		goal := widen(fresh.Offset(16 * row))
		kept := apply(VPMULHRSW, keep, apply(VPSUBW, goal, widen(old.Offset(16*row))))
		return apply(VPADDW, goal, apply(VPMINSW, upper, apply(VPMAXSW, lower, kept)))
	}
	for row := 0; row < vectors; row += 2 {
		VMOVDQU(narrow(VPACKUSWB, mix(row), mix(row+1)), old.Offset(16*row))
	}
	finish()
}

func prefetch() {
	TEXT("prefetch", NOSPLIT, "func(p *byte, size uintptr)")
	p, end := pointer("p"), Load(Param("size"), GP64())
	ADDQ(p.Base, end)
	ANDQ(I8(-64), p.Base)
	Label("line")
	PREFETCHT1(p)
	ADDQ(U8(64), p.Base)
	CMPQ(p.Base, end)
	JB(LabelRef("line"))
	RET()
}
