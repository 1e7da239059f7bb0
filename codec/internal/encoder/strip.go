package encoder

import "github.com/layercast/layercast/codec/internal/raster"

// stripBlocks is about how many blocks one task works on.
const stripBlocks = 120

// strip is some whole rows of blocks. All work on blocks is done a strip to a
// task, so that they stay in one core's cache. Each part keeps its own memory for
// each strip, and between jobs reads only the strips' totals.
type strip struct{ first, end int }

// cutStrips returns strips of one size, but for the last.
func cutStrips(g raster.Grid) (strips []strip) {
	rows := (stripBlocks + g.Columns - 1) / g.Columns
	for row := 0; row < g.Rows; row += rows {
		strips = append(strips, strip{first: row * g.Columns, end: min(row+rows, g.Rows) * g.Columns})
	}
	return strips
}
