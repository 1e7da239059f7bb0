// Package sdp writes and reads the session description of a talk (RFC 8866).
package sdp

import (
	"net/netip"
	"strings"
	"unicode"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// Encodings, as a=rtpmap names them.
const (
	PVH      = "PVH/90000"
	H264     = "H264/90000"
	Opus     = "opus/48000/2"
	Captions = "layercast-captions/90000"

	parityEncoding = "layercast-parity/90000"
)

const (
	// groupsKey names the attribute that counts all of a talk's groups, whether
	// or not they have a media section.
	groupsKey = "layercast-groups"
	// baseKey names the one that gives the address and port of group 0, where no
	// media section is a base layer of PVH.
	baseKey = "layercast-base"
	noName  = "-"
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
	sourceSpecific := t.Session.Source.IsValid() && other.Session.Source.IsValid()
	if sourceSpecific && t.Session.Source != other.Session.Source {
		return false
	}
	return !t.endsBefore(other) && !other.endsBefore(t)
}

func (t Talk) endsBefore(other Talk) bool {
	last := t.Session.RTP(t.Groups - 1).Addr.Addr()
	return last.Less(other.Session.Addr.Addr())
}

// oneLine keeps a name from ending its line, or controlling a terminal.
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
