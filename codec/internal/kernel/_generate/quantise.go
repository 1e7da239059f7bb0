package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// quantiser is the kernel package's, a field to a vector.
type quantiser struct{ shrink, grow, known, centre ymm }

func loadQuantiser() quantiser {
	q := pointer("q")
	return quantiser{broadcast(q), broadcast(q.Offset(2)), broadcast(q.Offset(4)), broadcast(q.Offset(6))}
}

func absolute(from Op) ymm {
	v := YMM()
	VPABSW(from, v)
	return v
}

func (q quantiser) restore(magnitude ymm) ymm {
	known, none := apply3(VPAND, q.known, magnitude), zero()
	centred := apply(VPADDW, known, apply3(VPANDN, q.centre, apply(VPCMPEQW, none, known)))
	return apply(VPADDW, centred, apply(VPMULHRSW, q.grow, centred))
}

func quantise() {
	TEXT("quantiseVector", NOSPLIT, "func(l, c, q *byte)")
	l, c, shrink := rows{pointer("l")}, rows{pointer("c")}, broadcast(pointer("q"))
	for i := range vectors {
		x := c.get(i)
		magnitude := apply(VPSRLW, U8(3), apply(VPMULHRSW, shrink, absolute(x)))
		l.put(i, apply3(VPOR, apply(VPADDW, magnitude, magnitude), apply(VPSRLW, U8(15), x)))
	}
	finish()
}

func dequantise() {
	TEXT("dequantiseVector", NOSPLIT, "func(c, l, q *byte)")
	c, l, q := rows{pointer("c")}, rows{pointer("l")}, loadQuantiser()
	one := words(1)
	for i := range vectors {
		level := l.get(i)
		sign := apply3(VPOR, one, apply(VPSLLW, U8(15), level))
		c.put(i, apply3(VPSIGNW, sign, q.restore(apply(VPSLLW, U8(2), level))))
	}
	finish()
}

func significant() {
	TEXT("significantVector", NOSPLIT, "func(m, l *byte, plane int)")
	m, l, plane := pointer("m"), rows{pointer("l")}, Load(Param("plane"), GP64())
	shift := XMM()
	INCQ(plane)
	VMOVQ(plane, shift)
	none := zero()
	above := func(i int) ymm { return apply(VPSRLW, shift, l.get(i)) }
	for band := range vectors / 4 {
		halves := [2]Op{}
		for half := range halves {
			i, bits := 4*band+2*half, GP64()
			packed := narrow(VPACKSSWB, above(i), above(i+1))
			VPMOVMSKB(apply(VPCMPGTB, none, packed), bits.As32())
			halves[half] = bits
		}
		SHLQ(U8(32), halves[1])
		ORQ(halves[1], halves[0])
		MOVQ(halves[0], m.Offset(8*band))
	}
	finish()
}

func quantisedSSE() {
	TEXT("quantisedSSEVector", NOSPLIT, "func(source, held, q *byte) (luma, chroma uint32)")
	source, held, q := rows{pointer("source")}, rows{pointer("held")}, loadQuantiser()
	sums := [2]ymm{zero(), zero()}
	for i := range vectors {
		x := held.get(i)
		shown := apply3(VPSIGNW, x, q.restore(apply(VPMULHRSW, q.shrink, absolute(x))))
		gap := apply(VPSUBSW, shown, source.get(i))
		VPADDD(apply(VPMADDWD, gap, gap), sums[i/luma], sums[i/luma])
	}
	returnSums(sums)
}

func histogram() {
	TEXT("histogramVector", 0, "func(out, c, steps *byte, n int)")
	out, c, steps, n := pointer("out"), rows{pointer("c")}, pointer("steps"), Load(Param("n"), GP64())
	magnitudes := scratch(vectors)
	var peaks [vectors / 4]ymm // of each run of four, in any order
	for band := range peaks {
		var v [4]ymm
		for i := range v {
			v[i] = absolute(c.at(4*band + i))
			magnitudes.put(4*band+i, v[i])
		}
		peaks[band] = foldWords(foldPairs(v[0], v[1]), foldPairs(v[2], v[3]))
	}
	minusOne, bin := words(0xffff), GP64()

	Label("bin")
	step := broadcast(steps)
	energy, count, quads := zero(), zero(), zero()
	for band, peak := range peaks {
		for i := 4 * band; i < 4*band+4; i += 2 {
			a, b := apply(VPMINUW, magnitudes.at(i), step), apply(VPMINUW, magnitudes.at(i+1), step)
			VPADDD(apply(VPADDD, apply(VPMADDWD, a, a), apply(VPMADDWD, b, b)), energy, energy)
			VPADDW(apply(VPADDW, apply(VPCMPEQW, step, a), apply(VPCMPEQW, step, b)), count, count)
		}
		VPADDW(apply(VPCMPEQW, step, apply(VPMINUW, peak, step)), quads, quads)
	}
	counts := apply3(VPOR, apply(VPMADDWD, minusOne, count), apply(VPSLLD, U8(16), apply(VPMADDWD, minusOne, quads)))
	MOVQ(totals(energy, counts), bin)

	Label("store")
	MOVQ(bin, out)
	ADDQ(U8(8), out.Base)
	ADDQ(U8(2), steps.Base)
	DECQ(n)
	JZ(LabelRef("done"))
	Comment("Once nothing reaches the step, coarser bins are all alike.")
	left := GP64()
	MOVQ(bin, left)
	SHRQ(U8(32), left)
	JZ(LabelRef("store"))
	JMP(LabelRef("bin"))
	Label("done")
	finish()
}

// foldPairs takes the larger of each two 32-bit neighbours, word by word: a's
// results go to the even places and b's to the odd.
func foldPairs(a, b ymm) ymm {
	even, odd := YMM(), YMM()
	VPBLENDD(U8(0xaa), apply(VPSLLQ, U8(32), b), a, even)
	VPBLENDD(U8(0xaa), b, apply(VPSRLQ, U8(32), a), odd)
	return apply(VPMAXUW, even, odd)
}

// foldWords is foldPairs for 16-bit neighbours.
func foldWords(a, b ymm) ymm {
	even, odd := YMM(), YMM()
	VPBLENDW(U8(0xaa), apply(VPSLLD, U8(16), b), a, even)
	VPBLENDW(U8(0xaa), b, apply(VPSRLD, U8(16), a), odd)
	return apply(VPMAXUW, even, odd)
}
