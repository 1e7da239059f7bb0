package igmp

import (
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"
)

// Bytes of a general query. It ends with the robustness variable, the interval's
// code (QQIC), and a count of no sources.
const (
	querySize     = 12
	mldQuerySize  = 28
	queryTailSize = 4
)

var (
	allSystems = netip.MustParseAddr("224.0.0.1")
	allNodes   = netip.MustParseAddr("ff02::1")
	// mldQuerier is link-local, as MLD demands of a sender.
	mldQuerier = netip.MustParseAddr("fe80::1")
)

// GeneralQuery asks a host for all of its groups.
type GeneralQuery struct {
	MLD bool
	// Interval is how often the querier asks. One that is written is at most 127 s.
	Interval time.Duration
	Extra    []byte // follows the query, where other implementations ignore it
}

// Marshal returns the IP packet.
func (q *GeneralQuery) Marshal() []byte {
	const (
		responseCode = 1 // answer at once
		robustness   = 2 // the default
	)
	from, to := netip.IPv4Unspecified(), allSystems
	message := []byte{TypeQuery, responseCode, 0, 0, 0, 0, 0, 0}
	if q.MLD {
		from, to = mldQuerier, allNodes
		message = append([]byte{TypeMLDQuery, 0, 0, 0, 0, responseCode, 0, 0}, netip.IPv6Unspecified().AsSlice()...)
	}
	message = append(message, robustness, byte(q.Interval/time.Second), 0, 0)
	return wrap(from, to, append(message, q.Extra...))
}

// ParseGeneralQuery reads an IP packet, whose memory Extra shares.
func ParseGeneralQuery(packet []byte) (GeneralQuery, error) {
	from, message, err := unwrapQuery(packet)
	size := querySize
	if from.Is6() {
		size = mldQuerySize
	}
	if err != nil || len(message) < size {
		return GeneralQuery{}, errMalformed
	}
	// Both protocols code the interval alike. gopacket decodes it rightly only for MLD.
	coded := layers.MLDv2MulticastListenerQueryMessage{QueriersQueryIntervalCode: message[size-queryTailSize+1]}
	return GeneralQuery{MLD: from.Is6(), Interval: coded.QQI(), Extra: message[size:]}, nil
}

// Querier returns the sender of an IP packet that holds a query, of any version.
func Querier(packet []byte) (netip.Addr, bool) {
	from, _, err := unwrapQuery(packet)
	return from, err == nil
}

func unwrapQuery(packet []byte) (from netip.Addr, message []byte, err error) {
	from, message, err = unwrap(packet)
	want := TypeQuery
	if from.Is6() {
		want = TypeMLDQuery
	}
	if err != nil || message[0] != want {
		return from, nil, errMalformed
	}
	return from, message, nil
}
