package main

// machine is what the one-dimensional transforms need of a vector unit. They
// work on whole rows at once, from memory to memory.
type machine[V any] interface {
	add(a, b V) V
	sub(a, b V) V
	// scale multiplies by an entry of the kernel package's factorTable.
	scale(a V, factor int) V
}

// Where the constants start in factorTable.
const (
	third       = 0
	highForward = third + 1
	highInverse = highForward + 8
	lowForward  = highInverse + 8
	lowInverse  = lowForward + 32
	orthonormal = lowInverse + 32
)

// source yields a row, and sink takes one.
type (
	source[V any] func(row int) V
	sink[V any]   func(row int, v V)
)

func analyse[V any](m machine[V], in source[V], out sink[V]) {
	var low [8]V
	for k := range low {
		a := m.sub(in(2*k), m.scale(in(max(2*k-1, 0)), third))
		b := m.sub(in(2*k+1), m.scale(in(min(2*k+2, 15)), third))
		low[k] = m.add(a, b)
		out(8+k, m.scale(m.sub(a, b), highForward+k))
	}
	dct(m, lowForward, func(k int) V { return low[k] }, out)
}

func synthesise[V any](m machine[V], in source[V], out sink[V]) {
	var low [8]V
	idct(m, lowInverse, in, func(k int, v V) { low[k] = v })
	var before V
	for k := range low {
		high := m.scale(in(8+k), highInverse+k)
		a, b := m.add(low[k], high), m.sub(low[k], high)
		if k == 0 {
			before = a
		} else {
			out(2*k-1, m.add(before, m.scale(a, third)))
		}
		out(2*k, m.add(a, m.scale(before, third)))
		before = b
	}
	out(15, m.add(before, m.scale(before, third)))
}

func dct[V any](m machine[V], matrix int, in source[V], out sink[V]) {
	var folded [2][4]V // sums, differences
	for i := range 4 {
		a, b := in(i), in(7-i)
		folded[0][i], folded[1][i] = m.add(a, b), m.sub(a, b)
	}
	for k := range 8 {
		out(k, dot(m, folded[k%2], matrix+4*k, 1))
	}
}

func idct[V any](m machine[V], matrix int, in source[V], out sink[V]) {
	var halves [2][4]V // of the even and of the odd frequencies
	for odd := range halves {
		rows := [4]V{in(odd), in(2 + odd), in(4 + odd), in(6 + odd)}
		for i := range 4 {
			halves[odd][i] = dot(m, rows, matrix+4*odd+i, 8)
		}
	}
	for i := range 4 {
		out(i, m.add(halves[0][i], halves[1][i]))
		out(7-i, m.sub(halves[0][i], halves[1][i]))
	}
}

func dot[V any](m machine[V], rows [4]V, factor, stride int) V {
	sum := m.scale(rows[0], factor)
	for i := 1; i < len(rows); i++ {
		sum = m.add(sum, m.scale(rows[i], factor+i*stride))
	}
	return sum
}

// shuffle transposes eight rows of eight, given a way to interleave two rows:
// three perfect shuffles rotate the six bits of an element's index by three.
func shuffle[V any](in source[V], out sink[V], interleave func(a, b V) (low, high V)) {
	var v [8]V
	for i := range v {
		v[i] = in(i)
	}
	for range 3 {
		var next [8]V
		for i := range 4 {
			next[2*i], next[2*i+1] = interleave(v[i], v[4+i])
		}
		v = next
	}
	for i := range v {
		out(i, v[i])
	}
}
