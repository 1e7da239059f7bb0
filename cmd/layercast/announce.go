package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// publicity makes a broadcast known, by SAP and in an SDP file. The zero value
// does neither.
type publicity struct {
	announce bool
	sdpPath  string
	iface    string // that the broadcast goes out on

	announcer *sap.Announcer
}

func (p *publicity) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&p.announce, "announce", true, "let list and the viewer find the talk; --announce=false hides it")
	cmd.Flags().StringVar(&p.sdpPath, "sdp", "", "describe the broadcast in an SDP `FILE`")
}

// start takes the files that the SDP must not overwrite as others.
func (p *publicity) start(ctx context.Context, c *sender.Config, plan sender.Plan, ttl int, others ...string) error {
	if !p.announce && p.sdpPath == "" {
		return nil
	}
	d := &sdp.Description{Plan: plan, TTL: ttl, Talk: sdp.Talk{
		Name: c.Name, Session: c.Session, Private: c.Passphrase != "", Groups: plan.Groups,
		From: hostAddress(p.iface, c.Session), ID: rand.Uint64() >> 2, // some readers take it as signed
	}}
	if p.sdpPath != "" {
		out, err := openOutput(ctx, p.sdpPath, others...)
		if err != nil {
			return err
		}
		_, err = out.Write(d.Full())
		if err := finish(err, out.Close()); err != nil {
			return err
		}
	}
	if !p.announce {
		return nil
	}
	var err error
	if p.announcer, err = sap.Announce(d, p.iface); err != nil {
		terminal.note("Going on unannounced, so viewers need the address: %v", err)
	} else if d.Private && d.Name != "" {
		terminal.note("The talk is private, but anyone can list its name: --announce=false hides that too")
	}
	return nil
}

// check adds to stats that another talk uses some of the same groups.
func (p *publicity) check(stats *sender.Stats) {
	if p.announcer == nil || stats.Trouble != "" {
		return
	}
	if rival, found := p.announcer.Rival(); found {
		stats.Trouble = fmt.Sprintf("Another sender, at %v, is using some of these groups for %s, which takes the addresses up to %v. Move one of the two with --group.",
			rival.From, describeTalk(rival), rival.Session.RTP(rival.Groups-1).Addr.Addr())
	}
}

func (p *publicity) stop() {
	if p.announcer != nil {
		_ = p.announcer.Close() // a talk that is not deleted expires
	}
}

// hostAddress returns the address that a session's packets most likely come from.
func hostAddress(iface string, session transport.Session) netip.Addr {
	if session.Source.IsValid() {
		return session.Source
	}
	best := netip.IPv6Unspecified()
	if session.Addr.Addr().Is4() {
		best = netip.IPv4Unspecified()
	}
	var held []net.Addr
	if i, err := net.InterfaceByName(iface); err == nil {
		held, _ = i.Addrs() // the address is only for show
	}
	for _, a := range held {
		prefix, err := netip.ParsePrefix(a.String())
		if err == nil && prefix.Addr().Is4() == best.Is4() && (best.IsUnspecified() || best.IsLinkLocalUnicast()) {
			best = prefix.Addr()
		}
	}
	return best
}
