package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/app/console"
)

const (
	barWidth       = 30 // columns
	redrawInterval = 100 * time.Millisecond
)

// newProgress returns a function that takes the share of the work that is done. It
// draws a bar on a terminal, and elsewhere writes a line for each quarter.
func newProgress() func(done float64) {
	start := time.Now()
	var drawn time.Time
	var noted int // quarters
	return func(done float64) {
		left := console.Clock(time.Since(start).Seconds() * (1 - done) / done)
		quarters := int(4 * done)
		switch {
		case !console.IsTerminal() && quarters > noted && done < 1:
			noted = quarters
			console.Note("%d%% done, %s to go", 25*quarters, left)
		case time.Since(drawn) > redrawInterval:
			drawn = time.Now()
			bar := strings.Repeat("#", int(done*barWidth))
			console.Status(fmt.Sprintf("[%-*s] %3.0f%%  %s to go", barWidth, bar, 100*done, left))
		}
	}
}
