// Package sdp writes and reads the session description of a talk (RFC 8866).
package sdp

import (
	"net/netip"
	"strings"
	"unicode"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// groupsKey names the attribute that counts all of a talk's groups, whether
	// or not they have a media section.
	groupsKey = "layercast-groups"
	videoName = "PVH/90000"
	noName    = "-"

	mostGroups = wire.MaxLayers*(1+wire.MaxParityGroups) + wire.ProbeGroups
)

// Talk is what it takes to find a broadcast. The broadcast itself says the rest.
type Talk struct {
	Name    string // one line without control characters, but still untrusted; may be empty
	Session transport.Session
	Private bool       // it needs a passphrase
	Groups  int        // addresses used, from the session's own
	From    netip.Addr // the sender's host, if known
	ID      uint64     // tells one start of a sender from another
}

// Overlaps reports whether two talks share a group. Ports make no difference: a
// network that forwards a group forwards all of them.
func (t Talk) Overlaps(other Talk) bool {
	if a, b := t.Session.Source, other.Session.Source; a.IsValid() && b.IsValid() && a != b {
		return false
	}
	return t.Session.Addr.Addr().Compare(other.lastGroup()) <= 0 && other.Session.Addr.Addr().Compare(t.lastGroup()) <= 0
}

func (t Talk) lastGroup() netip.Addr { return t.Session.RTP(t.Groups - 1).Addr.Addr() }

// oneLine keeps a name from ending its line, or steering a terminal.
func oneLine(name string) string {
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, name)
	name = strings.Join(strings.Fields(name), " ")
	return strings.TrimSpace(strings.ToValidUTF8(name[:min(len(name), wire.MaxName)], ""))
}
