package main

// node is a value of a transform's dataflow. It gets a register when it is
// first needed, and gives it back after its last use.
type node struct {
	make     func(sources ...vreg) vreg
	sources  []*node
	uses     int
	register vreg
	made     bool
}

// dataflow is the machine whose vector is half a row. It only records, so that
// registers can be allocated once every use is known.
type dataflow struct {
	*neon
	stores []*node
}

func newNode(make func(...vreg) vreg, sources ...*node) *node {
	for _, s := range sources {
		s.uses++
	}
	return &node{make: make, sources: sources}
}

func (d *dataflow) op(i instruction, sources ...*node) *node {
	return newNode(func(v ...vreg) vreg { return d.do(i, v...) }, sources...)
}

func (d *dataflow) add(a, b *node) *node { return d.op(add8h, a, b) }
func (d *dataflow) sub(a, b *node) *node { return d.op(sub8h, a, b) }

func (d *dataflow) scale(a *node, factor int) *node {
	return d.op(sqrdmulh8h, a, d.get(d.factors, vector*factor))
}

func (d *dataflow) get(base string, offset int) *node {
	return newNode(func(...vreg) vreg { return d.load(base, offset) })
}

func (d *dataflow) effect(do func(vreg), v *node) {
	d.stores = append(d.stores, newNode(func(v ...vreg) vreg { do(v[0]); return 0 }, v))
}

func (d *dataflow) put(base string, offset int, v *node) {
	d.effect(func(v vreg) { d.store(base, offset, v) }, v)
}

// flush writes what has been recorded.
func (d *dataflow) flush() {
	for _, store := range d.stores {
		d.emit(store)
	}
	d.stores = nil
}

func (d *dataflow) emit(n *node) vreg {
	if n.made {
		return n.register
	}
	var registers []vreg
	for _, s := range n.sources {
		registers = append(registers, d.emit(s))
	}
	for _, s := range n.sources {
		if s.uses--; s.uses == 0 {
			d.free |= 1 << s.register
		}
	}
	n.register, n.made = n.make(registers...), true
	return n.register
}

// The stack holds two 16x16 matrices, which R3 and R4 point at.
const matrices = 2*luma*vector + 16

func (n *neon) beginTransform(name string, arguments ...string) (d *dataflow, flip vreg) {
	n.text(name, matrices, 24, arguments...)
	n.line("ADD $16, RSP, R3")
	n.line("ADD $%d, R3, R4", luma*vector)
	n.factors = "R2"
	return &dataflow{neon: n}, n.bytes(128)
}

// half returns one half of each row of a matrix, from a row on.
func (d *dataflow) half(base string, row, half int) (source[*node], sink[*node]) {
	at := func(i int) int { return vector*(row+i) + 16*half }
	return func(i int) *node { return d.get(base, at(i)) }, func(i int, v *node) { d.put(base, at(i), v) }
}

// turn transposes the 8x8 quarters of so many rows from R4 to R3, and swaps the two off the diagonal if there are 16.
func (d *dataflow) turn(rows int) {
	for row := 0; row < rows; row += 8 {
		for half := range 2 {
			in, _ := d.half("R4", row, half)
			_, out := d.half("R3", 0, half)
			if rows == luma {
				_, out = d.half("R3", 8*half, row/8)
			}
			shuffle(in, out, func(a, b *node) (low, high *node) { return d.op(zip18h, a, b), d.op(zip28h, a, b) })
			d.flush()
		}
	}
}

// morton returns where the quads of two rows lie in the band that starts at a vector of Coefs.
func morton(band, row, side int) int { return vector*(band+row/4*2+side) + row%4*8 }

func (n *neon) forward() {
	d, flip := n.beginTransform("forwardVector", "c", "t", "f")
	pass := func(first, rows, band int, transform func(source[*node], sink[*node])) {
		for half := range 2 {
			_, out := d.half("R4", 0, half)
			transform(func(row int) *node {
				return newNode(func(...vreg) vreg {
					v := n.fresh()
					n.line("FMOVD %d(R1), F%d", 16*(first+row)+8*half, v)
					return n.into(v, widen8b, n.into(v, eor16b, v, flip))
				})
			}, out)
			d.flush()
		}
		d.turn(rows)
		for half := range 2 {
			var result [luma]*node
			in, _ := d.half("R3", 0, half)
			transform(in, func(row int, v *node) { result[row] = v })
			for row := 0; row < rows; row += 2 {
				for side, zip := range []instruction{zip14s, zip24s} {
					d.put("R0", morton(band+row/8*8+4*half, row%8, side), d.op(zip, result[row], result[row+1]))
				}
			}
			d.flush()
		}
	}
	pass(0, luma, 0, func(in source[*node], out sink[*node]) { analyse(d, in, out) })
	pass(luma, 8, luma, func(in source[*node], out sink[*node]) { dct(d, orthonormal, in, out) })
	n.line("RET")
}

func (n *neon) inverse() {
	d, flip := n.beginTransform("inverseVector", "t", "c", "f")
	pass := func(first, rows int, transform func(source[*node], sink[*node])) {
		for half := range 2 {
			_, out := d.half("R4", 0, half)
			transform(func(row int) *node {
				band := first + row/8*8 + 4*half
				left, right := d.get("R1", morton(band, row%8&^1, 0)), d.get("R1", morton(band, row%8&^1, 1))
				return d.op([]instruction{uzp14s, uzp24s}[row%2], left, right)
			}, out)
			d.flush()
		}
		d.turn(rows)
		for half := range 2 {
			in, _ := d.half("R3", 0, half)
			transform(in, func(row int, v *node) {
				d.effect(func(v vreg) {
					n.line("FMOVD F%d, %d(R0)", n.into(v, eor16b, v, flip), 16*(first+row)+8*half)
				}, d.op(narrow8h, v))
			})
			d.flush()
		}
	}
	pass(0, luma, func(in source[*node], out sink[*node]) { synthesise(d, in, out) })
	pass(luma, 8, func(in source[*node], out sink[*node]) { idct(d, orthonormal, in, out) })
	n.line("RET")
}
