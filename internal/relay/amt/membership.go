package amt

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// dialect holds what differs between IGMPv3 (RFC 3376) and MLDv2 (RFC 3810).
type dialect struct {
	queries, reports ipHeader
	query, report    byte // message types
	queryHead        int  // bytes before a query's group address
	address          int  // bytes
}

var (
	igmpv3 = dialect{
		queries: ipHeader{from: netip.IPv4Unspecified(), to: netip.MustParseAddr("224.0.0.1"), protocol: igmp},
		reports: ipHeader{from: netip.IPv4Unspecified(), to: netip.MustParseAddr("224.0.0.22"), protocol: igmp},
		query:   0x11, report: 0x22, queryHead: 4, address: 4,
	}
	mldv2 = dialect{
		queries: ipHeader{from: netip.MustParseAddr("fe80::1"), to: netip.MustParseAddr("ff02::1"), protocol: icmpv6},
		reports: ipHeader{from: netip.MustParseAddr("fe80::2"), to: netip.MustParseAddr("ff02::16"), protocol: icmpv6},
		query:   130, report: 143, queryHead: 8, address: 16,
	}
)

func dialectOf(mld bool) *dialect {
	if mld {
		return &mldv2
	}
	return &igmpv3
}

// wrap fills in a message's checksum and puts it in an IP packet.
func wrap(h *ipHeader, message []byte) []byte {
	binary.BigEndian.PutUint16(message[2:], h.checksum(message))
	return append(h.append(nil, len(message)), message...)
}

// unwrap returns the membership message in an IP packet.
func unwrap(body []byte) (*dialect, []byte, error) {
	h, message, err := parseIP(body)
	d := dialectOf(h.to.Is6())
	if err != nil || h.protocol != d.queries.protocol || len(message) < 8 {
		return nil, nil, errMalformed
	}
	return d, message, nil
}

// GeneralQuery is the body of a Query.
type GeneralQuery struct {
	MLD bool
	// Interval is how often the gateway should repeat its handshake. One that is
	// sent is at most 127 s.
	Interval time.Duration
	Extra    []byte // follows the query, where other gateways ignore it
}

// Marshal returns the IP packet.
func (q *GeneralQuery) Marshal() []byte {
	const soonest, robustness = 1, 2
	d := dialectOf(q.MLD)
	message := make([]byte, d.queryHead+d.address)
	message[0], message[d.queryHead-3] = d.query, soonest
	message = append(message, robustness, byte(q.Interval/time.Second), 0, 0)
	return wrap(&d.queries, append(message, q.Extra...))
}

// ParseGeneralQuery reads the body of a Query, whose memory Extra shares.
func ParseGeneralQuery(body []byte) (GeneralQuery, error) {
	d, message, err := unwrap(body)
	if err != nil || message[0] != d.query || len(message) < d.queryHead+d.address+4 {
		return GeneralQuery{}, errMalformed
	}
	tail := message[d.queryHead+d.address:]
	seconds := int(tail[1])
	if seconds >= 128 { // floating point
		seconds = (seconds&15 | 16) << (seconds>>4&7 + 3)
	}
	return GeneralQuery{MLD: d == &mldv2, Interval: time.Duration(seconds) * time.Second, Extra: tail[4:]}, nil
}

// Types of record.
const (
	isInclude = 1 + iota
	isExclude
	toInclude
	toExclude
	allow
	block
)

// Record is a gateway's word on one group.
type Record struct {
	Group  netip.Addr
	Source netip.Addr // the zero value means any; of several, only the first is read
	Wanted bool
	Change bool // news, not an answer to a query; a leave always is
}

func (r *Record) kind() byte {
	anySource, oneSource := byte(isExclude), byte(isInclude)
	if !r.Wanted {
		anySource, oneSource = toInclude, block
	} else if r.Change {
		anySource, oneSource = toExclude, allow
	}
	if r.Source.IsValid() {
		return oneSource
	}
	return anySource
}

// Report is the body of an Update.
type Report struct {
	Records []Record // at least one, all of one family
	// Extra is the first record's auxiliary data, which other relays ignore. It
	// is padded with zeros to a multiple of four bytes.
	Extra []byte
}

// Marshal returns the IP packet.
func (r *Report) Marshal() []byte {
	d := dialectOf(r.Records[0].Group.Is6())
	message := appendWords([]byte{d.report, 0}, 0, 0, uint16(len(r.Records)))
	extra := r.Extra
	for _, record := range r.Records {
		source := record.Source.AsSlice()
		message = append(message, record.kind(), byte((len(extra)+3)/4), 0, byte(len(source)/d.address))
		message = append(append(message, record.Group.AsSlice()...), source...)
		message, extra = append(append(message, extra...), make([]byte, -len(extra)&3)...), nil
	}
	return wrap(&d.reports, message)
}

// ParseReport reads the body of an Update, whose memory Extra shares.
func ParseReport(body []byte) (Report, error) {
	d, message, err := unwrap(body)
	if err != nil || message[0] != d.report {
		return Report{}, errMalformed
	}
	var report Report
	rest := message[8:]
	for i := range binary.BigEndian.Uint16(message[6:]) {
		if len(rest) < 4 {
			return Report{}, errMalformed
		}
		kind, sources := rest[0], int(binary.BigEndian.Uint16(rest[2:]))
		extra := 4 + d.address*(1+sources)
		end := extra + 4*int(rest[1])
		if end > len(rest) {
			return Report{}, errMalformed
		}
		r := Record{Change: kind >= toInclude}
		r.Group, _ = netip.AddrFromSlice(rest[4:][:d.address])
		if r.Wanted = kind == isExclude || kind == toExclude; !r.Wanted && sources > 0 {
			r.Source, _ = netip.AddrFromSlice(rest[4+d.address:][:d.address])
			r.Wanted = kind != block
		}
		if kind >= isInclude && kind <= block && (kind < allow || sources > 0) {
			report.Records = append(report.Records, r)
		}
		if i == 0 {
			report.Extra = rest[extra:end]
		}
		rest = rest[end:]
	}
	return report, nil
}
