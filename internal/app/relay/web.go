package relay

import (
	"context"
	"errors"

	"github.com/layercast/layercast/internal/app/metrics"
	"github.com/layercast/layercast/internal/app/web"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/web/packager"
	"github.com/layercast/layercast/transport"
)

// report is a relay's statistics, with those of the web.
type report struct {
	server.Stats
	webViewers int
}

func reportMetrics(r report, p *metrics.Page) {
	metrics.Relay(r.Stats, p)
	metrics.Web(r.webViewers, p)
}

// serveWeb starts what --web asks for, or returns nil. Its receivers have networks of
// their own, as any viewer has.
func serveWeb(ctx context.Context, o Options, sessions []transport.Session) (*web.Audience, error) {
	if o.Web.Addr == "" && o.Key.String() != "" {
		return nil, errors.New("--key-file is only for --web, as tunnels need no key: add --web, or leave it out")
	}
	passphrase := ""
	if o.Web.Addr != "" {
		var err error
		if passphrase, err = o.Key.Passphrase(); err != nil {
			return nil, err
		}
	}
	var talks []packager.Config
	for _, session := range sessions {
		talks = append(talks, packager.Config{Session: session, Passphrase: passphrase, Open: func() (transport.Network, error) {
			network, _, err := openUpstream(ctx, session, o)
			return network, err
		}})
	}
	return web.Start(ctx, o.Web, o.Interface, talks)
}
