package relay

import (
	"fmt"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/config/units"
)

// maxShownRate keeps a rate within a 32-bit int.
const maxShownRate = 2e9

// status turns a relay's reports into the status line and notes.
type status struct {
	web       bool // is being served
	trouble   console.Notice
	shown     time.Time
	sentBytes uint64 // by then
}

func (s *status) show(stats report) {
	s.trouble.Set(stats.Trouble)
	elapsed := time.Since(s.shown)
	if elapsed < time.Second {
		return
	}
	rate := int(min(8*float64(stats.SentBytes-s.sentBytes)/elapsed.Seconds(), maxShownRate))
	s.shown, s.sentBytes = time.Now(), stats.SentBytes
	viewers := console.Count(stats.Gateways, "viewer")
	if s.web {
		viewers += fmt.Sprintf(" by tunnel, %d on the web", stats.webViewers)
	}
	console.Status(fmt.Sprintf("%s  %s  sending %s  resent %d  refused %d",
		viewers, console.Count(stats.Groups, "group"), units.FormatRate(rate), stats.Resent, stats.Refused))
}
