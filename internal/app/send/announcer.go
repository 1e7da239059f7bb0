package send

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/discovery"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// announcer makes a talk known, by SAP and in an SDP file. The zero value does
// neither.
type announcer struct {
	useSAP  bool
	sdpPath string
	iface   string // that the talk goes out on

	sap *sap.Announcer // nil unless announcements are going out
}

// start takes the paths that the SDP file must not replace.
func (a *announcer) start(ctx context.Context, t *talk, plan sender.Plan, protected []string) (err error) {
	if !a.useSAP && a.sdpPath == "" {
		return nil
	}
	d := &sdp.Description{Tracks: tracksOf(t, plan), ParityGroups: plan.ParityGroups, TTL: t.settings.TTL, Talk: sdp.Talk{
		Name: t.settings.Name, Session: t.session, Private: t.passphrase != "", Groups: plan.Groups,
		From: hostAddress(a.iface, t.session), ID: rand.Uint64() >> 2, // some readers take it as signed
	}}
	if a.sdpPath != "" {
		if err := writeSDP(ctx, d, a.sdpPath, protected); err != nil {
			return err
		}
	}
	if !a.useSAP {
		return nil
	}
	a.sap, err = sap.Announce(d, a.iface)
	switch {
	case err != nil:
		console.Note("Going on unannounced, so viewers need the address: %v", err)
	case d.Private && d.Name != "":
		console.Note("The talk is private, but anyone can list its name: --announce=false hides that too")
	}
	return nil
}

// tracksOf lists a plan's tracks in the order of their layers.
func tracksOf(t *talk, plan sender.Plan) []sdp.Track {
	encoding := sdp.PVH
	if t.settings.Codec == codecs.H264 {
		encoding = sdp.H264
	}
	tracks := []sdp.Track{{Media: wire.Video, Encoding: encoding, Rates: plan.Rates}}
	if len(plan.SecondRates) > 0 {
		tracks = append(tracks, sdp.Track{Media: wire.Video, Encoding: encoding, Rates: plan.SecondRates})
	}
	if plan.SoundRate > 0 {
		tracks = append(tracks, sdp.Track{Media: wire.Audio, Encoding: sdp.Opus, Rates: []int{plan.SoundRate}})
	}
	if plan.CaptionRate > 0 {
		tracks = append(tracks, sdp.Track{Media: wire.Text, Encoding: sdp.Captions, Rates: []int{plan.CaptionRate}})
	}
	return tracks
}

func writeSDP(ctx context.Context, d *sdp.Description, path string, protected []string) error {
	out, err := files.OpenOutput(ctx, path, protected...)
	if err != nil {
		return err
	}
	_, err = out.Write(d.Full())
	return files.FirstFailure(err, out.Close())
}

// clash returns another talk that uses some of the same groups.
func (a *announcer) clash() (other sap.Talk, found bool) {
	if a.sap == nil {
		return other, false
	}
	return a.sap.Conflict()
}

// addClash adds a clash to the sender's own trouble, which may last all talk, as
// that of a failed second picture does.
func addClash(trouble string, other sap.Talk) string {
	who := fmt.Sprintf("Another sender, at %v,", other.From)
	if strings.Contains(trouble, who) { // its packets have been heard too
		return trouble
	}
	lastGroup := other.Session.RTP(other.Groups - 1)
	return strings.TrimSpace(fmt.Sprintf("%s %s is using some of these groups for %s, which takes the addresses up to %v. Move one of the two with --group.",
		trouble, who, discovery.Describe(other), lastGroup.Addr.Addr()))
}

func (a *announcer) stop() {
	if a.sap != nil {
		_ = a.sap.Close() // a talk that is not deleted expires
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
		if err != nil || prefix.Addr().Is4() != best.Is4() {
			continue
		}
		if best.IsUnspecified() || best.IsLinkLocalUnicast() {
			best = prefix.Addr()
		}
	}
	return best
}
