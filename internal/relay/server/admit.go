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

// doorman proves that a gateway receives at its address, without remembering it.
type doorman struct {
	hash    hash.Hash
	scratch []byte
}

func newDoorman() doorman { return doorman{hash: hmac.New(sha256.New, []byte(rand.Text()))} }

func (d *doorman) sign(gateway netip.AddrPort, nonce uint32, now time.Duration) amt.MAC {
	addr := gateway.Addr().As16()
	b := binary.BigEndian.AppendUint16(append(d.scratch[:0], addr[:]...), gateway.Port())
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(b, nonce), uint64((now+macPeriod)/macPeriod))
	d.hash.Reset()
	d.hash.Write(b)
	d.scratch = d.hash.Sum(b[:0])
	return amt.MAC(d.scratch)
}

func (d *doorman) knows(gateway netip.AddrPort, m *amt.Message, now time.Duration) bool {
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
		ok = r.doorman.knows(p.From, &m, now) && r.update(p, m.Body, now)
	case m.Type == amt.Teardown:
		if ok = r.doorman.knows(m.Gateway, &m, now); ok && r.viewers[m.Gateway] != nil {
			r.dismiss(r.viewers[m.Gateway])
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
	session, _ := tunnel.ParseGreeting(request.Body)
	welcome := tunnel.Welcome{Served: r.feedOf(session) != nil, MostRate: r.config.MostRate}
	query := igmp.GeneralQuery{MLD: request.MLD, Interval: queryInterval, Extra: welcome.Marshal()}
	return &amt.Message{
		Type: amt.Query, Nonce: request.Nonce, MAC: r.doorman.sign(gateway, request.Nonce, now),
		Limited: r.viewers[gateway] == nil && r.full(gateway), Gateway: gateway, Body: query.Marshal(),
	}
}

// feedOf returns the feed of a session, or nil. One of them may leave out the source.
func (r *Relay) feedOf(session transport.Session) (found *feed) {
	for _, f := range r.feeds {
		if f.session == session || found == nil && f.session.Addr == session.Addr && f.admits(session.Source) {
			found = f
		}
	}
	return found
}

// feedNear returns the feed whose base group is closest below a record's, or nil.
func (r *Relay) feedNear(record *igmp.Record) (found *feed) {
	least := tunnel.MostGroups
	for _, f := range r.feeds {
		if n, ok := f.number(record); ok && n < least {
			found, least = f, n
		}
	}
	return found
}

// update takes a report from a gateway that has proved its address.
func (r *Relay) update(p *transport.Packet, body []byte, now time.Duration) bool {
	report, err := igmp.ParseReport(body)
	v := r.viewers[p.From]
	if err != nil || v != nil && !v.mayAsk(now) {
		return false
	}
	note, noted := tunnel.ParseNote(report.Extra)
	var f *feed
	switch {
	case noted:
		f = r.feedOf(note.Session)
	case v != nil:
		f = v.feed
	case len(report.Records) > 0:
		f = r.feedNear(&report.Records[0])
	}
	if f == nil {
		return false
	}
	if v != nil && v.feed != f {
		r.dismiss(v)
		v = nil
	}
	if v == nil {
		if v = r.admit(p, f, note.Receipt.Newest+1, now); v == nil {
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
	return len(r.viewers) >= r.config.MostViewers || r.perAddress[addressOf(gateway)] >= r.config.MostPerAddress
}

// admit returns a new viewer, or nil. Its messages are numbered on from those that
// it has had, as they may have come from an earlier run or to another port.
func (r *Relay) admit(p *transport.Packet, f *feed, number uint16, now time.Duration) *viewer {
	if r.full(p.From) {
		r.stats.Refused++
		return nil
	}
	v := &viewer{relay: r, addr: p.From, local: p.To, feed: f, drained: now, note: tunnel.Note{Scheme: tunnel.None}}
	v.flight.next = number
	r.viewers[v.addr], f.viewers = v, append(f.viewers, v)
	r.perAddress[addressOf(v.addr)]++
	return v
}

func (r *Relay) dismiss(v *viewer) {
	v.join(tunnel.Groups{})
	delete(r.viewers, v.addr)
	v.feed.viewers = slices.DeleteFunc(v.feed.viewers, func(other *viewer) bool { return other == v })
	address := addressOf(v.addr)
	if r.perAddress[address]--; r.perAddress[address] == 0 {
		delete(r.perAddress, address)
	}
}
