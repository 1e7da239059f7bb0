// Package amt reads and writes the messages of Automatic Multicast Tunneling
// (RFC 7450). Packages igmp and ipudp read the IP packets inside them.
package amt

import (
	"encoding/binary"
	"errors"
	"net/netip"
)

// Port is where relays listen.
const Port = 2268

// Type is a message's first byte. Its upper half, the version, is 0.
type Type byte

// The messages.
const (
	Discovery Type = 1 + iota
	Advertisement
	Request
	Query
	Update
	Data
	Teardown
)

const (
	mldFlag     = 1 // in a Request
	gatewayFlag = 1 // in a Query
	limitedFlag = 2

	dataHeader    = 2
	nonceHeader   = 8
	macHeader     = 12
	gatewayFields = 2 + 16
)

var errMalformed = errors.New("malformed AMT message")

// MAC is a relay's proof that a gateway can receive at its address.
type MAC [6]byte

// Message is any AMT message. Fields that its type lacks are zero.
type Message struct {
	Type    Type
	Nonce   uint32
	MAC     MAC
	Relay   netip.Addr     // Advertisement
	MLD     bool           // Request: the gateway wants IPv6 groups
	Limited bool           // Query: the relay takes no new gateways
	Gateway netip.AddrPort // Query, optionally, and Teardown: as the relay sees it
	// Body is the IP packet of a Query, Update or Data, or whatever follows a
	// Discovery or Request.
	Body []byte
}

// Append appends the message's bytes to b.
func (m *Message) Append(b []byte) []byte {
	var flags byte
	if m.MLD {
		flags |= mldFlag
	}
	if m.Limited {
		flags |= limitedFlag
	}
	if m.Type == Query && m.Gateway.IsValid() {
		flags |= gatewayFlag
	}
	b = append(b, byte(m.Type), flags)
	switch m.Type {
	case Discovery, Advertisement, Request:
		b = binary.BigEndian.AppendUint32(append(b, 0, 0), m.Nonce)
	case Query, Update, Teardown:
		b = binary.BigEndian.AppendUint32(append(b, m.MAC[:]...), m.Nonce)
	}
	b = append(append(b, m.Relay.AsSlice()...), m.Body...)
	if m.Gateway.IsValid() {
		// An IPv4 address follows twelve zeros: it is not the mapped form.
		addr := m.Gateway.Addr().AsSlice()
		b = binary.BigEndian.AppendUint16(b, m.Gateway.Port())
		b = append(append(b, make([]byte, 16-len(addr))...), addr...)
	}
	return b
}

// Parse reads a message. Its Body shares b's memory.
func Parse(b []byte) (Message, error) {
	if len(b) < nonceHeader {
		return Message{}, errMalformed
	}
	m := Message{Type: Type(b[0])}
	switch m.Type {
	case Data:
		m.Body = b[dataHeader:]
	case Discovery, Request:
		m.Nonce, m.Body = binary.BigEndian.Uint32(b[4:]), b[nonceHeader:]
		m.MLD = m.Type == Request && b[1]&mldFlag != 0
	case Advertisement:
		relay, ok := netip.AddrFromSlice(b[nonceHeader:])
		if !ok {
			return Message{}, errMalformed
		}
		m.Nonce, m.Relay = binary.BigEndian.Uint32(b[4:]), relay
	case Query, Update, Teardown:
		end := len(b)
		flagged := m.Type == Query && b[1]&gatewayFlag != 0
		if flagged || m.Type == Teardown {
			end -= gatewayFields
		}
		if end < macHeader {
			return Message{}, errMalformed
		}
		m.MAC, m.Nonce, m.Body = MAC(b[2:]), binary.BigEndian.Uint32(b[8:]), b[macHeader:end]
		m.Limited = m.Type == Query && b[1]&limitedFlag != 0
		if end < len(b) {
			m.Gateway = parseGateway(b[end:])
		}
	default:
		return Message{}, errMalformed
	}
	return m, nil
}

func parseGateway(b []byte) netip.AddrPort {
	port, addr := binary.BigEndian.Uint16(b), [16]byte(b[2:])
	if [12]byte(addr[:]) == [12]byte{} && addr[12] != 0 { // and so not ::1
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(addr[12:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16(addr), port)
}
