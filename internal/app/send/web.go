package send

import (
	"context"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/metrics"
	"github.com/layercast/layercast/internal/app/web"
	"github.com/layercast/layercast/internal/web/packager"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// webLag is how long web viewers need to see the end of a talk.
const webLag = 5 * time.Second

// report is a sender's statistics, with those of the web.
type report struct {
	sender.Stats
	WebViewers int `json:"web_viewers,omitempty"`
}

func reportMetrics(r report, p *metrics.Page) {
	metrics.Sender(r.Stats, p)
	metrics.Web(r.WebViewers, p)
}

// webServer serves a talk from the program that sends it. The zero value does not.
type webServer struct {
	*web.Audience
	loopback *web.Loopback
}

// serveWeb starts what --web asks for, and returns the network to send on.
func serveWeb(ctx context.Context, t *talk, network transport.Network, iface string) (webServer, transport.Network, error) {
	loopback := web.NewLoopback(network, t.session)
	settings := t.settings.Web()
	if settings.Addr == "" && t.presented() {
		settings.CertFile, settings.KeyFile = "", "" // they are for guests alone
	}
	audience, err := web.Start(ctx, settings, iface, []packager.Config{{
		Open: loopback.Open, Session: t.session, Passphrase: t.passphrase, Lossless: true, Encoder: t.settings.Encoder,
	}})
	if audience == nil {
		return webServer{}, network, err
	}
	return webServer{audience, loopback}, loopback, nil
}

// outlast keeps a talk that has ended watchable until ctx ends. If its time was up,
// viewers get only long enough to see the end.
func (w webServer) outlast(ctx context.Context, timeIsUp bool) {
	if w.Audience == nil || ctx.Err() != nil {
		return
	}
	w.loopback.End()
	w.Wait()
	var limit <-chan time.Time
	if timeIsUp {
		limit = time.After(webLag)
	} else {
		console.Note("The talk has ended, and can be watched at %s until Ctrl-C", w.URL())
	}
	defer console.Status("")
	for {
		console.Status(console.Count(w.Viewers(), "viewer") + " on the web")
		select {
		case <-ctx.Done():
			return
		case <-limit:
			return
		case <-time.After(time.Second):
		}
	}
}
