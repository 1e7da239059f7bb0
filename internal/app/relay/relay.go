// Package relay does the work of the relay command, and opens the tunnel by which
// recv, or another relay, receives through one.
package relay

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/monitor"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/hostport"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/unicast"
	"github.com/layercast/layercast/transport"
)

// Options are the arguments and flags of relay.
type Options struct {
	Talks     []string // as discovery.Find takes them; none means the default session
	Interface string
	Upstream  Remote // another relay to take the talks from, in place of multicast

	Listen        string // a UDP port, an IP address, or both
	MaxGateways   int
	MaxPerAddress int        // gateways at one IPv4 address or IPv6 /64
	MaxRate       units.Rate // to one gateway

	Web config.Web
	Key config.KeyFile // for the web only

	Duration    units.Duration // 0 for no limit
	MetricsAddr string         // empty for no metrics
}

// Run serves the talks to gateways until ctx ends, or the duration does.
func Run(ctx context.Context, o Options) error {
	listen, err := parseListen(o.Listen)
	if err != nil {
		return err
	}
	if o.MaxGateways < 1 || o.MaxPerAddress < 1 || o.MaxRate < 1 {
		return errors.New("--max-viewers, --max-per-address and --max-rate must be above 0, or nobody could watch")
	}
	if len(o.Talks) == 0 {
		o.Talks = []string{transport.DefaultSession}
	}
	var from upstreams
	defer from.close()
	for _, talk := range o.Talks {
		if err := from.open(ctx, talk, o); err != nil {
			return err
		}
	}
	socket, err := unicast.Listen(listen)
	if err != nil {
		return fmt.Errorf("cannot listen at %s (%w): stop the program that holds the port, or choose another --listen", o.Listen, err)
	}
	defer socket.Close()

	audience, err := serveWeb(ctx, o, from.sessions)
	if err != nil {
		return err
	}
	defer audience.Close()

	reports, err := monitor.Start(ctx, monitor.Config[report]{
		Show: (&status{web: audience != nil}).show, MetricsAddr: o.MetricsAddr, Role: "relay", Table: reportMetrics,
	})
	if err != nil {
		return err
	}
	announced, stopListening := listenForNames(ctx, o)
	defer stopListening()
	s, err := server.New(server.Config{
		Sessions: from.sessions, MaxGateways: o.MaxGateways, MaxPerAddress: o.MaxPerAddress, MaxRate: int(o.MaxRate),
		Talks: describeTalks(from.sessions, announced),
		Report: func(stats server.Stats) {
			stats.Trouble = audience.AddTrouble(stats.Trouble)
			reports.Report(report{stats, audience.Viewers()})
		},
	})
	if err != nil {
		return files.FirstFailure(err, reports.Close())
	}
	if o.Duration > 0 {
		var stop context.CancelFunc
		ctx, stop = context.WithCancel(ctx)
		defer stop()
		defer time.AfterFunc(time.Duration(o.Duration), stop).Stop()
	}
	console.Note("Relaying %s to viewers at %s", strings.Join(from.names, " and "), socket.Addr())
	audience.Invite()
	if err := files.FirstFailure(s.Serve(ctx, socket, from.networks), reports.Close()); err != nil {
		return err
	}
	last := reports.Latest()
	console.Note("Sent %s, %d of them repairs", console.Count(last.Sent, "packet"), last.Resent)
	return nil
}

// parseListen reads PORT, :PORT, IP or IP:PORT. With no IP, the result has none.
func parseListen(text string) (netip.AddrPort, error) {
	address, ok := hostport.Parse(text)
	ip, err := netip.ParseAddr(address.Host)
	isName := address.Host != "" && err != nil
	if !ok || isName {
		return netip.AddrPort{}, fmt.Errorf("--listen cannot be %q: give a port, an IP address of this machine, or both, such as 192.0.2.7:%d", text, amt.Port)
	}
	return netip.AddrPortFrom(ip, address.PortOr(amt.Port)), nil
}
