package igmp

import (
	"cmp"
	"encoding/binary"
	"net"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

const (
	reportHeaderSize = 8
	recordHeaderSize = 4 // before its group
	wordSize         = 4 // the unit of auxiliary data
)

// The older versions' messages, which name one group each, and where they do.
const (
	typeV2Report    = byte(layers.IGMPMembershipReportV2)
	typeV2Leave     = byte(layers.IGMPLeaveGroup)
	typeMLDv1Report = byte(layers.ICMPv6TypeMLDv1MulticastListenerReportMessage)
	typeMLDv1Done   = byte(layers.ICMPv6TypeMLDv1MulticastListenerDoneMessage)

	v2GroupOffset    = 4
	mldV1GroupOffset = 8
)

var (
	allRouters    = netip.MustParseAddr("224.0.0.22")
	allMLDRouters = netip.MustParseAddr("ff02::16")
	// mldListener is link-local, as MLD demands of a sender.
	mldListener = netip.MustParseAddr("fe80::2")
)

// recordType has the same values in IGMP and MLD.
type recordType = layers.IGMPv3GroupRecordType

// Record says whether a host wants one group.
type Record struct {
	Group  netip.Addr
	Source netip.Addr // the zero value means any; of several, only the first is read
	Wanted bool
	Change bool // it is a change of state, not an answer to a query; a leave always is
}

func (r *Record) recordType() recordType {
	anySource, oneSource := layers.IGMPIsEx, layers.IGMPIsIn
	if !r.Wanted {
		anySource, oneSource = layers.IGMPToIn, layers.IGMPBlock
	} else if r.Change {
		anySource, oneSource = layers.IGMPToEx, layers.IGMPAllow
	}
	if r.Source.IsValid() {
		return oneSource
	}
	return anySource
}

// Report is a membership report.
type Report struct {
	From    netip.Addr // if not set, a placeholder is written
	Records []Record   // at least one, all of one family
	// Extra is the first record's auxiliary data, which other implementations ignore.
	// It is padded with zeros to a multiple of four bytes.
	Extra []byte
}

// Marshal returns the IP packet.
func (r *Report) Marshal() []byte {
	messageType, placeholder, to := TypeReport, netip.IPv4Unspecified(), allRouters
	if r.Records[0].Group.Is6() {
		messageType, placeholder, to = TypeMLDReport, mldListener, allMLDRouters
	}
	message := binary.BigEndian.AppendUint16([]byte{messageType, 0, 0, 0, 0, 0}, uint16(len(r.Records)))
	extra := r.Extra
	for _, record := range r.Records {
		words, sources := (len(extra)+wordSize-1)/wordSize, 0
		if record.Source.IsValid() {
			sources = 1
		}
		message = append(message, byte(record.recordType()), byte(words), 0, byte(sources))
		message = append(message, record.Group.AsSlice()...)
		message = append(message, record.Source.AsSlice()...)
		message = append(message, extra...)
		message = append(message, make([]byte, words*wordSize-len(extra))...)
		extra = nil
	}
	return wrap(cmp.Or(r.From, placeholder), to, message)
}

// ParseReport reads an IP packet, whose memory Extra shares. It leaves out records
// that say nothing, or are of an unknown type. A report or leave of IGMPv2 (RFC 2236) or
// MLDv1 (RFC 2710) becomes one record.
func ParseReport(packet []byte) (Report, error) {
	from, message, err := unwrap(packet)
	if err != nil {
		return Report{}, err
	}
	report := Report{From: from}
	switch kind := message[0]; {
	case from.Is4() && (kind == typeV2Report || kind == typeV2Leave):
		err = report.decodeOneGroup(message[v2GroupOffset:], net.IPv4len, kind == typeV2Report)
	case from.Is4():
		err = report.decodeIGMP(message)
	case kind == typeMLDv1Report || kind == typeMLDv1Done:
		err = report.decodeOneGroup(message[mldV1GroupOffset:], net.IPv6len, kind == typeMLDv1Report)
	default:
		err = report.decodeMLD(message)
	}
	if err != nil {
		return Report{}, err
	}
	return report, nil
}

func (r *Report) decodeOneGroup(rest []byte, size int, wanted bool) error {
	if len(rest) < size {
		return errMalformed
	}
	r.Records = []Record{{Group: addrOf(rest[:size]), Wanted: wanted, Change: !wanted}}
	return nil
}

func (r *Report) decodeIGMP(message []byte) error {
	var decoded layers.IGMP
	if message[0] != TypeReport || decoded.DecodeFromBytes(message, gopacket.NilDecodeFeedback) != nil {
		return errMalformed
	}
	// The decoder stops at a truncated record without an error.
	if len(decoded.GroupRecords) != int(decoded.NumberOfGroupRecords) {
		return errMalformed
	}
	for i, record := range decoded.GroupRecords {
		r.add(record.Type, record.MulticastAddress, record.SourceAddresses)
		if i == 0 { // it steps over auxiliary data, having checked its length
			start := reportHeaderSize + recordHeaderSize + net.IPv4len*(1+len(record.SourceAddresses))
			r.Extra = message[start:][:wordSize*int(record.AuxDataLen)]
		}
	}
	return nil
}

func (r *Report) decodeMLD(message []byte) error {
	var decoded layers.MLDv2MulticastListenerReportMessage
	if message[0] != TypeMLDReport || decoded.DecodeFromBytes(message[headerSize:], gopacket.NilDecodeFeedback) != nil {
		return errMalformed
	}
	for i, record := range decoded.MulticastAddressRecords {
		r.add(recordType(record.RecordType), record.MulticastAddress, record.SourceAddresses)
		if i == 0 {
			r.Extra = record.AuxiliaryData
		}
	}
	return nil
}

func (r *Report) add(kind recordType, group net.IP, sources []net.IP) {
	record := Record{Group: addrOf(group), Change: kind != layers.IGMPIsIn && kind != layers.IGMPIsEx}
	if len(sources) > 0 {
		record.Source = addrOf(sources[0])
	}
	switch kind {
	case layers.IGMPIsEx, layers.IGMPToEx: // any source; those excluded are not honoured
		record.Wanted, record.Source = true, netip.Addr{}
	case layers.IGMPIsIn, layers.IGMPToIn: // with no source, a leave
		record.Wanted = len(sources) > 0
	case layers.IGMPAllow, layers.IGMPBlock:
		if len(sources) == 0 {
			return
		}
		record.Wanted = kind == layers.IGMPAllow
	default:
		return
	}
	r.Records = append(r.Records, record)
}
