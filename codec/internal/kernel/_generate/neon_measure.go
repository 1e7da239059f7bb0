package main

// returnSums ends a kernel whose results, at an offset, are a luma and a chroma sum.
func (n *neon) returnSums(offset int, sums [2]vreg) {
	for i, name := range []string{"luma", "chroma"} {
		n.total(addv4s, sums[i], "R0")
		n.line("MOVW R0, %s+%d(FP)", name, offset+4*i)
	}
	n.line("RET")
}

func (n *neon) addSquares(sum, v vreg) {
	n.into(sum, smlal4h, v, v)
	n.into(sum, smlal28h, v, v)
}

func (n *neon) sse() {
	n.text("sseVector", 0, 24, "a", "b")
	sums := [2]vreg{n.bytes(0), n.bytes(0)}
	for row := range vectors {
		end := n.scope()
		gap := n.do(uabd16b, n.load("R0", 16*row), n.load("R1", 16*row))
		n.into(sums[row/luma], uadalp8h, n.do(umull8b, gap, gap))
		n.into(sums[row/luma], uadalp8h, n.do(umull216b, gap, gap))
		end()
	}
	n.returnSums(16, sums)
}

func (n *neon) quantisedSSE() {
	n.text("quantisedSSEVector", 0, 32, "source", "held", "q")
	var fields [4]vreg
	for i := range fields {
		n.line("MOVHU %d(R2), R3", 2*i)
		fields[i] = n.broadcast("R3")
	}
	shrink, grow, known, centre := fields[0], fields[1], fields[2], fields[3]
	sums := [2]vreg{n.bytes(0), n.bytes(0)}
	for i := range 2 * vectors {
		end := n.scope()
		x := n.load("R1", 16*i)
		kept := n.do(and16b, n.do(sqrdmulh8h, n.do(abs8h, x), shrink), known)
		centred := n.do(add8h, kept, n.do(and16b, n.do(cmtst8h, kept, kept), centre))
		magnitude, sign := n.do(add8h, centred, n.do(sqrdmulh8h, centred, grow)), n.do(sign8h, x)
		shown := n.do(sub8h, n.do(eor16b, magnitude, sign), sign)
		n.addSquares(sums[i/(2*luma)], n.do(sqsub8h, n.load("R0", 16*i), shown))
		end()
	}
	n.returnSums(24, sums)
}

func (n *neon) histogram() {
	n.text("histogramVector", vectors*vector+16, 32, "out", "c", "steps", "n")
	n.line("ADD $16, RSP, R4")
	var peaks [vectors / 2]vreg // of each run of four
	for i := range peaks {
		end := n.scope()
		var v [4]vreg
		for j := range v {
			v[j] = n.do(abs8h, n.load("R1", 16*(4*i+j)))
			n.store("R4", 16*(4*i+j), v[j])
		}
		peaks[i] = n.do(umaxp8h, n.do(umaxp8h, v[0], v[1]), n.do(umaxp8h, v[2], v[3]))
		end(peaks[i])
	}

	n.WriteString("bin:\n")
	n.line("MOVHU (R2), R5")
	step, energies, count, quads := n.broadcast("R5"), [2]vreg{n.bytes(0), n.bytes(0)}, n.bytes(0), n.bytes(0)
	for i := range 2 * vectors {
		end := n.scope()
		magnitude := n.load("R4", 16*i)
		n.addSquares(energies[i%2], n.do(umin8h, magnitude, step))
		n.into(count, sub8h, count, n.do(cmhs8h, magnitude, step))
		if i%4 == 0 {
			n.into(quads, sub8h, quads, n.do(cmhs8h, peaks[i/4], step))
		}
		end()
	}
	n.total(addv4s, n.do(add4s, energies[0], energies[1]), "R5")
	n.total(addv8h, count, "R6")
	n.total(addv8h, quads, "R7")
	n.WriteString("store:\n")
	for _, line := range []string{
		"MOVW R5, (R0)", "MOVH R6, 4(R0)", "MOVH R7, 6(R0)", "ADD $8, R0", "ADD $2, R2", "SUB $1, R3",
		"CBZ R3, done", "CBZ R6, store", "B bin",
	} {
		n.line("%s", line)
	}
	n.WriteString("done:\n\tRET\n")
}

func (n *neon) significant() {
	n.text("significantVector", 0, 24, "m", "l", "plane")
	n.line("MOVD $-2, R3")
	n.line("LSL R2, R3, R3")
	n.line("MOVD $0x8040201008040201, R4")
	above, weights := n.broadcast("R3"), n.fresh()
	n.line("VDUP R4, V%d.D2", weights)
	for band := range vectors / 4 {
		end := n.scope()
		var bits [4]vreg
		for i := range bits {
			test := func(j int) vreg { return n.do(cmtst8h, n.load("R1", 16*(8*band+2*i+j)), above) }
			bits[i] = n.do(and16b, n.do(uzp116b, test(0), test(1)), weights)
		}
		all := n.do(addp16b, n.do(addp16b, bits[0], bits[1]), n.do(addp16b, bits[2], bits[3]))
		n.line("FMOVD F%d, %d(R0)", n.do(addp16b, all, all), 8*band)
		end()
	}
	n.line("RET")
}
