package discovery

import (
	"slices"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// AutoSelector finds a talk for a viewer who named none. The default session is
// received meanwhile, so looking for another costs its viewers no time.
type AutoSelector struct {
	// Talks returns the talks that are announced now.
	Talks func() []sap.Talk

	settled bool // a talk has played, or been selected
	several console.Notice
}

// Select takes each report from the default session. Once at most, it returns
// the talk to go to instead.
func (a *AutoSelector) Select(stats receiver.Stats) (session transport.Session, ok bool) {
	if stats.State != receiver.Waiting {
		a.settled = true
	}
	if a.settled || stats.Trouble != "" || stats.Time < sap.QuickRound.Seconds() {
		return session, false
	}
	talks := a.Talks()
	switch {
	case len(talks) == 0 || slices.ContainsFunc(talks, isAtDefault):
		return session, false
	case len(talks) > 1:
		a.several.Set("Several talks are announced: choose in the page, or give recv " + DescribeAll(talks))
		return session, false
	}
	a.settled = true
	console.Note("Found %s", Describe(talks[0]))
	return talks[0].Session, true
}

func isAtDefault(t sap.Talk) bool { return t.Session.String() == transport.DefaultSession }
