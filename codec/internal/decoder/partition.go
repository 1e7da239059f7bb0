package decoder

import "github.com/layercast/layercast/codec/internal/raster"

// tasksPerWorker is how many tasks each worker gets of a job that can be cut
// anywhere, so that the first to finish has some to steal.
const tasksPerWorker = 6

// rowRange is some rows of blocks.
type rowRange struct{ first, end int }

// partition gives each worker a region of the picture. The worker applies that
// region's chunks and then renders it, so that its blocks stay in one core's cache.
type partition struct {
	grid    raster.Grid
	regions []rowRange
	load    []int // by row, in the pending packets
}

func newPartition(grid raster.Grid, workers int) *partition {
	return &partition{grid: grid, regions: make([]rowRange, workers), load: make([]int, grid.Rows)}
}

// balance gives each region about as much of the pending work.
func (pt *partition) balance(queue *packetQueue) {
	total := 0
	if len(pt.regions) > 1 {
		total = pt.estimateLoad(queue)
	}
	row, sum, n := 0, 0, len(pt.regions)
	for i := range n - 1 {
		first := row
		// A row goes to the region in whose share its middle lies.
		for ; row < pt.grid.Rows && (sum+pt.load[row]/2)*n < total*(i+1); row++ {
			sum += pt.load[row]
		}
		pt.regions[i] = rowRange{first, row}
	}
	pt.regions[n-1] = rowRange{row, pt.grid.Rows}
}

func (pt *partition) estimateLoad(queue *packetQueue) (total int) {
	const (
		sampleEvery = 8  // chunks
		chunkBytes  = 24 // of planes, that take as long as a chunk does besides
	)
	clear(pt.load)
	for i := range queue.len() {
		p := queue.pending(i)
		each := chunkBytes + p.size/max(len(p.chunks), 1)
		for j := int(p.serial % sampleEvery); j < len(p.chunks); j += sampleEvery {
			pt.load[int(p.chunks[j].Block)/pt.grid.Columns] += each
			total += each
		}
	}
	return total
}

// blocks returns the first block of a region, and the one after its last.
func (pt *partition) blocks(region int) (first, end int32) {
	rows := pt.regions[region]
	return int32(rows.first * pt.grid.Columns), int32(rows.end * pt.grid.Columns)
}

// tasks returns how many tasks a job that can be cut anywhere should have.
func (pt *partition) tasks() int { return tasksPerWorker * len(pt.regions) }

// rows returns the rows of one of those. The pool gives it to the worker that has its region.
func (pt *partition) rows(task int) rowRange {
	region, part := pt.regions[task%len(pt.regions)], task/len(pt.regions)
	n := region.end - region.first
	return rowRange{region.first + n*part/tasksPerWorker, region.first + n*(part+1)/tasksPerWorker}
}
