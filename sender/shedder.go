package sender

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// linkShare is how much of what a slow link carried is sent. The rest drains its queue.
	linkShare = 0.9

	// An encoder is relieved above maxLoad, and given more below raiseLoad. Its work
	// is taken to follow the rate, and a cut aims at targetLoad.
	maxLoad    = 0.9
	targetLoad = 0.7
	raiseLoad  = 0.7
	// maxCPUCut bounds the factor by which a slow machine divides the rate. The work
	// that is left then follows the picture's size, and skipping frames does less harm.
	maxCPUCut = 8
)

// shedder decides what a broadcast leaves out, so as to keep to the lowest of three
// limits: the one that it was given, its link's and its processor's.
type shedder struct {
	maxRate   int // or 0
	link, cpu rateLimit

	provided []int // each layer's SilentParity while nothing is shed
	fitted   int   // the limit that the description was last fitted to
}

// newShedder takes the description of all that the broadcast would like to send.
func newShedder(d *wire.Description, maxRate int) (*shedder, error) {
	s := &shedder{maxRate: maxRate}
	for n := range d.Layers() {
		l, _ := d.Layer(n)
		s.provided = append(s.provided, l.SilentParity)
	}
	fullRate := rateOf(d)
	fit(d, 0)
	minRate := rateOf(d)
	s.restore(d)
	if maxRate > 0 && maxRate < minRate {
		const kilobit = 1000
		return nil, fmt.Errorf("a maximum rate of %s is less than the lowest level and any sound need: give at least %dk, or a lower first rate",
			units.FormatRate(maxRate), (minRate+kilobit-1)/kilobit)
	}
	// A link's limit also slows the bursts, so it matters well above the mean rate.
	s.link = rateLimit{min: minRate, max: burstFactor * min(fullRate, wire.MaxRate/burstFactor)}
	s.cpu = rateLimit{min: max(minRate, fullRate/maxCPUCut), max: fullRate}
	return s, nil
}

func (s *shedder) restore(d *wire.Description) {
	for n, silent := range s.provided {
		l, _ := d.Layer(n)
		l.Shed, l.SilentParity = false, silent
	}
}

// observeLink takes an uplinkMonitor's verdict.
func (s *shedder) observeLink(carried int, tooSlow bool, now time.Duration) {
	switch {
	case !tooSlow:
		s.link.raise(now)
	case carried == 0:
		s.link.lift() // an outage says nothing of the link's rate
	default:
		s.link.cut(int(linkShare*float64(carried)), now)
	}
}

// observeLoad takes the highest load of any encoder, while a rate is being sent.
func (s *shedder) observeLoad(load float64, rate int, now time.Duration) {
	switch {
	case load > maxLoad:
		s.cpu.cut(int(float64(rate)*targetLoad/load), now)
	case load < raiseLoad:
		s.cpu.raise(now)
	}
}

// lowest returns the lowest of some limits, of which 0 is none.
func lowest(limits ...int) (rate int) {
	for _, limit := range limits {
		if limit > 0 {
			rate = min(cmp.Or(rate, limit), limit)
		}
	}
	return rate
}

func (s *shedder) limit() int { return lowest(s.maxRate, s.link.rate, s.cpu.rate) }

// peakRate returns the rate that bursts should keep to, or 0 for any.
func (s *shedder) peakRate() int { return lowest(s.maxRate, s.link.rate) }

// apply fits the description to the limit, and reports whether it did so anew. Under
// one limit it only ever sheds more, so that no group comes and goes with the
// measurements of its size.
func (s *shedder) apply(d *wire.Description) (changed bool) {
	limit := s.limit()
	switch {
	case limit != s.fitted:
		s.restore(d)
	case limit == 0 || rateOf(d) <= limit:
		return false
	}
	s.fitted = limit
	if limit > 0 {
		fit(d, limit)
	}
	return true
}

// trouble says in plain words what is shed and why, or returns "". Parity that the
// given limit has no room for is no trouble. The text holds no measurement, so that
// it changes seldom.
func (s *shedder) trouble(d *wire.Description, names []string) string {
	var shed []string
	for i := range d.Tracks {
		t := &d.Tracks[i]
		if sent := levelsSent(t); sent < t.Levels() {
			shed = append(shed, fmt.Sprintf("the %s above level %d of %d", names[i], sent, t.Levels()))
		}
	}
	troubled := len(shed) > 0 || s.fitted != s.maxRate
	if troubled && s.shedsParity(d) {
		shed = slices.Insert(shed, 0, "parity")
	}
	if len(shed) == 0 {
		return ""
	}
	what := strings.Join(shed, ", and ")
	switch s.fitted {
	case s.maxRate:
		return fmt.Sprintf("Shedding %s, to keep to the maximum rate of %s.", what, units.FormatRate(s.maxRate))
	case s.link.rate:
		return fmt.Sprintf("This machine's link is too slow for the whole talk. Shedding %s, until there is room.", what)
	}
	return fmt.Sprintf("This machine's CPU is too slow for the whole talk. Shedding %s. A smaller picture or fewer frames a second would help.", what)
}

func (s *shedder) shedsParity(d *wire.Description) bool {
	for n, silent := range s.provided {
		if l, _ := d.Layer(n); d.Layout.SentParity(*l) < len(d.Layout.Groups)-silent {
			return true
		}
	}
	return false
}
