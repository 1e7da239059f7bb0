package tunnel

import (
	"strings"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// A gateway asks what a relay serves in a Discovery message, and the answer comes in a
// Query that has no IP packet. Another program's relay only advertises itself.

// TalksRequestSize makes the request as long as any answer, so that one with a forged
// address gains its sender nothing.
const TalksRequestSize = 1200

const (
	talksKind   = 'T'
	privateFlag = 1
	// talksRoom leaves the answer room for its AMT header.
	talksRoom = TalksRequestSize - 16
)

// Talk is one that a relay serves.
type Talk struct {
	Session transport.Session
	Name    string // empty unless the relay hears it announced; untrusted text
	Private bool
}

// TalksRequest returns what follows a Discovery to ask for the talks, from the nth on.
func TalksRequest(first int) []byte {
	b := wire.AppendNumbers(append([]byte(signature), talksKind), int64(first))
	return append(b, make([]byte, TalksRequestSize-len(b))...)
}

// ParseTalksRequest is the inverse of TalksRequest.
func ParseTalksRequest(b []byte) (first int, ok bool) {
	r := readSignature(b)
	kind := r.Byte()
	first = int(r.Number(0, MaxTalks))
	return first, kind == talksKind && !r.Failed() && len(b) >= TalksRequestSize
}

// MaxTalks bounds a list.
const MaxTalks = 1024

// MarshalTalks returns how many talks there are, and as many from the nth on as fit.
func MarshalTalks(talks []Talk, first int) []byte {
	talks = talks[:min(len(talks), MaxTalks)]
	b := wire.AppendNumbers(append([]byte(signature), talksKind), int64(len(talks)))
	for _, t := range talks[min(first, len(talks)):] {
		var flags byte
		if t.Private {
			flags |= privateFlag
		}
		name := t.Name[:min(len(t.Name), wire.MaxName)]
		longer := appendCounted(append(appendSession(b, t.Session), flags), []byte(name))
		if len(longer) > talksRoom {
			break
		}
		b = longer
	}
	return b
}

// ParseTalks is the inverse of MarshalTalks.
func ParseTalks(b []byte) (talks []Talk, total int, ok bool) {
	r := readSignature(b)
	kind := r.Byte()
	total = int(r.Number(0, MaxTalks))
	for r.Len() > 0 && !r.Failed() {
		t := Talk{Session: readSession(r)}
		t.Private = r.Byte()&privateFlag != 0
		t.Name = strings.ToValidUTF8(string(readCounted(r, wire.MaxName)), "\uFFFD")
		talks = append(talks, t)
	}
	return talks, total, kind == talksKind && !r.Failed()
}
