package recv

import (
	"context"
	"slices"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/discovery"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/transport"
)

// followRelayed receives a session through a relay. For a viewer who gave no address,
// it asks the relay what there is to choose from.
func (p *player) followRelayed(ctx context.Context, session transport.Session) error {
	var talks []sap.Talk
	if p.options.AutoSelect || discovery.IsName(p.options.Talk) {
		talks, _ = p.options.Relay.Talks(ctx) // the reception explains a relay that is silent
	}
	served := slices.ContainsFunc(talks, func(t sap.Talk) bool { return t.Session == session })
	switch {
	case !p.options.AutoSelect:
	case len(talks) == 1 && !served:
		session = talks[0].Session
		console.Note("Found %s", discovery.Describe(talks[0]))
	case len(talks) > 1:
		console.Note("The relay has several talks: choose in the page, or give recv %s", discovery.DescribeAll(talks))
	}
	if len(talks) < 2 || p.outputs.page == nil || p.writesFile() {
		return p.receiveRelayed(ctx, session)
	}
	return p.outputs.page.server.Follow(ctx, session, func() []sap.Talk { return talks }, p.receiveRelayed)
}

// writesFile reports whether a change of talk would spoil an output.
func (p *player) writesFile() bool { return p.options.OutPath != "" || p.options.RecordPath != "" }
