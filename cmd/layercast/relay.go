package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/metrics"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/unicast"
	"github.com/layercast/layercast/transport"
)

// relaying holds relay's flags.
type relaying struct {
	listen, iface       string
	upstream            relayAddr
	viewers, perAddress int
	rate                units.Rate
	duration            units.Duration
	metricsAddr         string
}

func newRelayCommand() *cobra.Command {
	r := &relaying{rate: server.DefaultRate}
	cmd := &cobra.Command{
		Use:   "relay [SESSION...]",
		Short: "Serve broadcasts to viewers whose network has no multicast",
		Long: `Serve broadcasts to viewers whose network has no multicast, until Ctrl-C.
They watch with layercast recv --relay HOST, and need to reach one UDP port here.

Only the sessions named are served: each an address, an SDP file or a talk's name,
as for recv. The default is ` + transport.DefaultSession + ".",
		Example: `  layercast relay
  layercast relay 239.255.7.1:6000 239.255.8.1:6000 --max-rate 3M
  layercast relay --relay campus.example.edu`,
		RunE: func(cmd *cobra.Command, args []string) error { return r.run(cmd.Context(), args) },
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&r.listen, "listen", strconv.Itoa(amt.Port), "take viewers at `ADDR`: a UDP port, an IP address, or IP:PORT")
	f.IntVar(&r.viewers, "max-viewers", server.DefaultViewers, "serve at most `N` viewers")
	f.IntVar(&r.perAddress, "max-per-address", server.DefaultPerAddress, "serve at most `N` viewers at one IPv4 address or IPv6 /64")
	f.Var(&r.rate, "max-rate", "never send one viewer more than `RATE`, repairs included")
	f.Var(&r.upstream, "relay", "take the broadcasts from another relay, not from multicast")
	f.Var(&r.duration, "duration", "stop after `TIME`, such as 30s or 1h30m")
	addMetricsFlag(cmd, &r.metricsAddr)
	f.StringVar(&r.iface, "iface", "", interfaceHelp)
	return cmd
}

func (r *relaying) run(ctx context.Context, args []string) (err error) {
	listen, err := parseListen(r.listen)
	if err != nil {
		return err
	}
	if r.viewers < 1 || r.perAddress < 1 || r.rate < 1 {
		return errors.New("--max-viewers, --max-per-address and --max-rate must be above 0, or nobody could watch")
	}
	c := server.Config{MostViewers: r.viewers, MostPerAddress: r.perAddress, MostRate: int(r.rate)}
	if len(args) == 0 {
		args = []string{transport.DefaultSession}
	}
	var upstreams []transport.Network
	var sources []string
	for _, arg := range args {
		session, network, source, err := r.openUpstream(ctx, arg)
		if err != nil {
			return err
		}
		defer network.Close()
		c.Sessions, upstreams, sources = append(c.Sessions, session), append(upstreams, network), append(sources, session.String()+source)
	}
	socket, err := unicast.Listen(listen)
	if err != nil {
		return fmt.Errorf("cannot listen at %s (%w): stop the program that holds the port, or choose another --listen", r.listen, err)
	}
	defer socket.Close()
	gauges, err := serveMetrics(r.metricsAddr, "relay", relayMetrics)
	if err != nil {
		return err
	}
	defer gauges.Close()
	monitor, err := newMonitor(ctx, new(relayStatus).show, "")
	if err != nil {
		return err
	}
	c.Report = func(stats server.Stats) {
		gauges.Report(stats)
		monitor.report(stats)
	}
	server, err := server.New(c)
	if err != nil {
		return finish(err, monitor.close())
	}
	if r.duration > 0 {
		var stop context.CancelFunc
		ctx, stop = context.WithCancel(ctx)
		defer stop()
		defer time.AfterFunc(time.Duration(r.duration), stop).Stop()
	}
	terminal.note("Relaying %s to viewers at %s", strings.Join(sources, " and "), socket.Addr())
	if err := finish(server.Serve(ctx, socket, upstreams), monitor.close()); err != nil {
		return err
	}
	terminal.note("Sent %s, %d of them repairs", count(monitor.latest.Sent, "packet"), monitor.latest.Resent)
	return nil
}

// openUpstream opens the network that one argument's broadcast comes from, and says which that is.
func (r *relaying) openUpstream(ctx context.Context, arg string) (session transport.Session, _ transport.Network, _ string, err error) {
	if err := r.upstream.check("", []string{arg}); err != nil {
		return session, nil, "", err
	}
	if session, err = findSession(ctx, []string{arg}, r.iface); err != nil {
		return session, nil, "", err
	}
	if r.upstream.given() {
		network, err := r.upstream.open(ctx, session, "hybrid")
		return session, network, " from " + r.upstream.String(), err
	}
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: r.iface})
	if err != nil {
		return session, nil, "", err
	}
	return session, network, " on " + network.Interface(), nil
}

// parseListen reads PORT, :PORT, IP or IP:PORT.
func parseListen(text string) (netip.AddrPort, error) {
	if port, err := strconv.ParseUint(strings.TrimPrefix(text, ":"), 10, 16); err == nil {
		return netip.AddrPortFrom(netip.Addr{}, uint16(port)), nil
	}
	if addr, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return netip.AddrPortFrom(addr, amt.Port), nil
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil {
		return addr, fmt.Errorf("--listen cannot be %q: give a port, an IP address of this machine, or both, such as 192.0.2.7:%d", text, amt.Port)
	}
	return addr, nil
}

// relayStatus turns a relay's reports into the status line and notes.
type relayStatus struct {
	trouble string
	then    time.Time
	bytes   uint64
}

func (s *relayStatus) show(stats server.Stats) {
	noteChange(&s.trouble, stats.Trouble)
	if elapsed := time.Since(s.then); elapsed >= time.Second {
		rate := int(min(8*float64(stats.SentBytes-s.bytes)/elapsed.Seconds(), 2e9))
		s.then, s.bytes = time.Now(), stats.SentBytes
		terminal.status(fmt.Sprintf("%s  %s  sending %s  resent %d  refused %d",
			count(stats.Viewers, "viewer"), count(stats.Groups, "group"), units.FormatRate(rate), stats.Resent, stats.Refused))
	}
}

func relayMetrics(s server.Stats, p *metrics.Page) {
	p.Gauge("viewers", "Viewers being served.", float64(s.Viewers))
	p.Gauge("groups", "Groups held upstream.", float64(s.Groups))
	p.Flag("trouble", "Whether the relay reports a problem upstream.", s.Trouble != "")
	p.Counter("received_packets", "Packets from upstream.", s.Received)
	p.Counter("sent_packets", "Packets sent to viewers.", s.Sent)
	p.Counter("sent_bytes", "IP bytes sent to viewers.", s.SentBytes)
	p.Counter("resent", "Packets resent by ARQ, and elements by LR-PET.", s.Resent)
	p.Counter("late", "Packets and elements given up as too late.", s.Late)
	p.Counter("capped_packets", "Packets dropped for a viewer's rate cap.", s.Capped)
	p.Counter("refused_requests", "Requests to watch that a limit turned away.", s.Refused)
	p.Counter("rejected_packets", "Messages that were malformed, unproven or too many.", s.Rejected)
}
