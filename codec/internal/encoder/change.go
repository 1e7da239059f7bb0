package encoder

import (
	"image"
	"math"

	"github.com/layercast/layercast/codec/internal/hugepage"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
	"github.com/layercast/layercast/codec/internal/syntax"
)

const (
	// A change in the source is ignored up to negligibleShare of the top level's distortion.
	negligibleShare = 0.35
	// maxVersionFrames is the age at which even a still block becomes a new version,
	// well before a header could not say its age.
	maxVersionFrames = syntax.MaxAge / 2
)

// changeDetector keeps the source, less its noise, and finds the blocks that
// differ from it enough to need a new version. Others may read tiles and changedAt.
type changeDetector struct {
	grid         raster.Grid
	noise        noiseFilter
	ignoreChroma bool // for now

	tiles     []kernel.Tile
	changedAt []ticks // when each block last changed enough to matter
	reports   []changeReport
}

// changeReport is the last time that a block was said to need a new version.
type changeReport struct {
	frame    uint32
	filtered float32 // change that the noise filter has let through since
	forced   bool    // the next scan is to find it, and take its samples as they are
}

func newChangeDetector(g raster.Grid) *changeDetector {
	n := g.Blocks()
	return &changeDetector{
		grid: g, tiles: hugepage.Make[kernel.Tile](n), changedAt: make([]ticks, n), reports: make([]changeReport, n),
	}
}

// scan reads a strip of a picture, given the top level's state of every block. It
// counts all blocks in h, and calls found for each that needs a new version, with
// how far it has changed, as a distortion. Strips may be scanned at the same time.
func (d *changeDetector) scan(
	picture *image.YCbCr, f frame, s strip, top []blockState, h *changeHistogram, found func(b int, change float32),
) {
	var fresh kernel.Tile
	column, row := 0, s.first/d.grid.Columns
	for b := s.first; b < s.end; b, column = b+1, column+1 {
		if column == d.grid.Columns {
			column, row = 0, row+1
		}
		d.grid.Read(&fresh, picture, column, row)
		tile, report := &d.tiles[b], &d.reports[b]
		luma, chroma := kernel.SSE(&fresh, tile)
		sse := luma
		if !d.ignoreChroma {
			sse += chroma
		}
		h.add(sse)

		change := float32(sse) * distortionUnit
		threshold := negligibleShare * top[b].distortion
		switch {
		case f.first() || report.forced:
			*tile, change = fresh, math.MaxInt32
		case d.noise.on():
			report.filtered += d.noise.apply(tile, &fresh, sse)
			change = report.filtered
		case change > threshold:
			*tile = fresh
		}
		if change > threshold || report.forced {
			d.changedAt[b] = f.now
		} else if f.number-report.frame <= maxVersionFrames {
			continue
		}
		*report = changeReport{frame: f.number}
		found(b, change)
	}
}

// force makes the next scan find a block, changed or not.
func (d *changeDetector) force(b int) { d.reports[b].forced = true }

// adapt sets the noise filter for the next frame from the changes of a whole picture.
func (d *changeDetector) adapt(h *changeHistogram) { d.noise = estimateNoise(h) }
