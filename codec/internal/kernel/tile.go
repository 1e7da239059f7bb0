package kernel

func gatherGo(t *Tile, w *Window) {
	for y := range Size {
		t[y] = [Size]uint8(w.Y[y*w.YStride:])
	}
	for y := range Size / 2 {
		*(*[8]uint8)(t[Size+y][:8]) = [8]uint8(w.Cb[y*w.CStride:])
		*(*[8]uint8)(t[Size+y][8:]) = [8]uint8(w.Cr[y*w.CStride:])
	}
}

func scatterGo(w *Window, t *Tile) {
	for y := range Size {
		*(*[Size]uint8)(w.Y[y*w.YStride:]) = t[y]
	}
	for y := range Size / 2 {
		*(*[8]uint8)(w.Cb[y*w.CStride:]) = [8]uint8(t[Size+y][:8])
		*(*[8]uint8)(w.Cr[y*w.CStride:]) = [8]uint8(t[Size+y][8:])
	}
}

func sseGo(a, b *Tile) (luma, chroma uint32) {
	return rowsSSE(a[:Size], b[:Size]), rowsSSE(a[Size:], b[Size:])
}

func rowsSSE(a, b [][Size]uint8) (sum uint32) {
	for y := range a {
		p, q := &a[y], &b[y]
		for x := range Size {
			d := int32(p[x]) - int32(q[x])
			sum += uint32(d * d)
		}
	}
	return sum
}

func blendGo(old, fresh *Tile, keep, limit int16) {
	for y := range old {
		p, q := &old[y], &fresh[y]
		for x := range Size {
			p[x] = uint8(int16(q[x]) + min(max(scale(int16(p[x])-int16(q[x]), keep), -limit), limit))
		}
	}
}
