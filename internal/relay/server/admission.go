package server

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// macPeriod is how long a MAC is issued for. It is accepted for as long again.
	macPeriod = 30 * time.Second
	// queryInterval lets a plain gateway lose one handshake and not be dismissed.
	queryInterval = 5 * time.Second
)

// cookies proves that a gateway receives at its address, without remembering it.
type cookies struct {
	hash    hash.Hash
	scratch []byte
}

func newCookies() cookies { return cookies{hash: hmac.New(sha256.New, []byte(rand.Text()))} }

func (d *cookies) sign(gateway netip.AddrPort, nonce uint32, now time.Duration) amt.MAC {
	addr := gateway.Addr().As16()
	b := binary.BigEndian.AppendUint16(append(d.scratch[:0], addr[:]...), gateway.Port())
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(b, nonce), uint64((now+macPeriod)/macPeriod))
	d.hash.Reset()
	d.hash.Write(b)
	d.scratch = d.hash.Sum(b[:0])
	return amt.MAC(d.scratch)
}

func (d *cookies) knows(gateway netip.AddrPort, m *amt.Message, now time.Duration) bool {
	signed := func(at time.Duration) bool {
		mac := d.sign(gateway, m.Nonce, at)
		return hmac.Equal(mac[:], m.MAC[:])
	}
	return signed(now) || signed(now-macPeriod)
}

// hear takes a datagram from a gateway.
func (r *Relay) hear(p *transport.Packet, now time.Duration) {
	m, err := amt.Parse(p.Data)
	ok := false
	switch {
	case err != nil:
	case m.Type == amt.Discovery:
		ok = p.To.IsValid() && r.answer(p, &amt.Message{Type: amt.Advertisement, Nonce: m.Nonce, Relay: p.To.Addr()})
	case m.Type == amt.Request:
		ok = r.answer(p, r.query(p.From, &m, now))
	case m.Type == amt.Update:
		ok = r.cookies.knows(p.From, &m, now) && r.update(p, m.Body, now)
	case m.Type == amt.Teardown:
		if ok = r.cookies.knows(m.Gateway, &m, now); ok && r.gateways[m.Gateway] != nil {
			r.dismiss(r.gateways[m.Gateway])
		}
	}
	if !ok {
		r.stats.Rejected++
	}
	r.out.flush()
}

// answer replies to an address that may be forged, and so with no more bytes than
// it sent.
func (r *Relay) answer(to *transport.Packet, m *amt.Message) bool {
	reply := m.Append(nil)
	if len(reply) > len(to.Data) {
		return false
	}
	r.out.add(transport.Packet{From: to.To, To: to.From, Data: reply})
	return true
}

func (r *Relay) query(gateway netip.AddrPort, request *amt.Message, now time.Duration) *amt.Message {
	session, _ := tunnel.ParseRequestExtension(request.Body)
	welcome := tunnel.QueryExtension{Served: r.sourceOf(session) != nil, MaxRate: r.config.MaxRate}
	query := igmp.GeneralQuery{MLD: request.MLD, Interval: queryInterval, Extra: welcome.Marshal()}
	return &amt.Message{
		Type: amt.Query, Nonce: request.Nonce, MAC: r.cookies.sign(gateway, request.Nonce, now),
		Limited: r.gateways[gateway] == nil && r.full(gateway), Gateway: gateway, Body: query.Marshal(),
	}
}

// sourceOf returns the source of a session, or nil. One of them may leave out the source.
func (r *Relay) sourceOf(session transport.Session) (found *source) {
	for _, f := range r.sources {
		if f.session == session || found == nil && f.session.Addr == session.Addr && f.admits(session.Source) {
			found = f
		}
	}
	return found
}

// sourceNear returns the source whose base group is closest below a record's, or nil.
func (r *Relay) sourceNear(record *igmp.Record) (found *source) {
	least := tunnel.MaxGroups
	for _, f := range r.sources {
		if n, ok := f.number(record); ok && n < least {
			found, least = f, n
		}
	}
	return found
}

// update takes a report from a gateway that has proved its address.
func (r *Relay) update(p *transport.Packet, body []byte, now time.Duration) bool {
	report, err := igmp.ParseReport(body)
	v := r.gateways[p.From]
	if err != nil || v != nil && !v.mayAsk(now) {
		return false
	}
	note, noted := tunnel.ParseFeedback(report.Extra)
	var f *source
	switch {
	case noted:
		f = r.sourceOf(note.Session)
	case v != nil:
		f = v.source
	case len(report.Records) > 0:
		f = r.sourceNear(&report.Records[0])
	}
	if f == nil {
		return false
	}
	if v != nil && v.source != f {
		r.dismiss(v)
		v = nil
	}
	if v == nil {
		if v = r.admit(p, f, note.Acks.Newest+1, now); v == nil {
			return true
		}
	}
	if noted {
		v.takeNote(&note, now)
	} else {
		v.takeRecords(report.Records, now)
	}
	if v.groups == (tunnel.Groups{}) {
		r.dismiss(v)
	}
	return true
}

func addressOf(gateway netip.AddrPort) netip.Prefix {
	prefix, _ := gateway.Addr().Prefix(min(gateway.Addr().BitLen(), 64)) // the length always fits
	return prefix
}

func (r *Relay) full(gateway netip.AddrPort) bool {
	return len(r.gateways) >= r.config.MaxGateways || r.perAddress[addressOf(gateway)] >= r.config.MaxPerAddress
}

// admit returns a new gateway, or nil. Its messages are numbered on from those that
// it has had, as they may have come from an earlier run or to another port.
func (r *Relay) admit(p *transport.Packet, f *source, number uint16, now time.Duration) *gateway {
	if r.full(p.From) {
		r.stats.Refused++
		return nil
	}
	v := &gateway{relay: r, addr: p.From, local: p.To, source: f, drained: now, note: tunnel.Feedback{Scheme: tunnel.None}}
	v.sentHistory.next = number
	r.gateways[v.addr], f.gateways = v, append(f.gateways, v)
	r.perAddress[addressOf(v.addr)]++
	return v
}

func (r *Relay) dismiss(v *gateway) {
	v.join(tunnel.Groups{})
	delete(r.gateways, v.addr)
	v.source.gateways = slices.DeleteFunc(v.source.gateways, func(other *gateway) bool { return other == v })
	address := addressOf(v.addr)
	if r.perAddress[address]--; r.perAddress[address] == 0 {
		delete(r.perAddress, address)
	}
}
