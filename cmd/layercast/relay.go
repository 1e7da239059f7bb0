package main

import (
	"strconv"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/relay"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/transport"
)

func newRelayCommand() *cobra.Command {
	o := relay.Options{MaxRate: server.DefaultRate, Web: config.Web{Rewind: config.DefaultRewind}}
	cmd := &cobra.Command{
		Use:   "relay [SESSION...]",
		Short: "Serve broadcasts to viewers whose network has no multicast",
		Long: `Serve broadcasts to viewers whose network has no multicast, until Ctrl-C.
They watch with layercast recv --relay HOST, and need to reach one UDP port here.
With --web, anyone can watch in a browser too.

Only the sessions named are served: each an address, an SDP file or a talk's name,
as for recv. The default is ` + transport.DefaultSession + ".",
		Example: `  layercast relay
  layercast relay --web :8080
  layercast relay 239.255.7.1:6000 239.255.8.1:6000 --max-rate 3M
  layercast relay --relay campus.example.edu`,
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Talks = args
			return relay.Run(cmd.Context(), o)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&o.Listen, "listen", strconv.Itoa(amt.Port), "take viewers at `ADDR`: a UDP port, an IP address, or IP:PORT")
	f.IntVar(&o.MaxGateways, "max-viewers", server.DefaultGateways, "serve at most `N` viewers")
	f.IntVar(&o.MaxPerAddress, "max-per-address", server.DefaultPerAddress, "serve at most `N` viewers at one IPv4 address or IPv6 /64")
	f.Var(&o.MaxRate, "max-rate", "never send one viewer more than `RATE`, repairs included")
	f.Var(&o.Upstream, "relay", "take the broadcasts from another relay, not from multicast")
	addWebFlags(f, &o.Web.Addr, &o.Web.URL, &o.Web.CertFile, &o.Web.KeyFile, &o.Web.Rewind)
	f.Var(&o.Key, "key-file", "`FILE` with the passphrase of private talks, for --web only (default: $"+config.KeyVariable+")")
	addDurationFlag(f, &o.Duration)
	addMetricsFlag(f, &o.MetricsAddr)
	addInterfaceFlag(f, &o.Interface)
	return cmd
}
