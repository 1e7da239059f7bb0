package pcap

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// mostEarly bounds the packets kept while looking for a description.
	mostEarly = 1 << 14
	// baseWait lets two of the base group's descriptions be lost.
	baseWait = 2500 * time.Millisecond

	// One Receive returns at most this many packets, from this long a time.
	batchSize = 64
	batchTime = 20 * time.Millisecond

	// Packets from several interfaces may be stored a little out of order. A
	// greater step back, or a leap of days, is the capturing host's clock being set.
	mostDisorder = 500 * time.Millisecond
	mostGap      = 24 * time.Hour
)

// ErrCutOff marks a capture that ends within a packet. Those before it are good.
var ErrCutOff = errors.New("is cut off")

// Reader is a Network that replays the first broadcast in a capture, in the
// capture's own time. Its groups arrive whether joined or not.
type Reader struct {
	file    *file
	session transport.Session
	early   []transport.Packet // read while looking for the session
	ahead   transport.Packet   // read and not yet delivered, if To is valid
	err     error              // what ended the file

	now    time.Time
	latest time.Time // given to a packet
	stamp  time.Time // that packet's time in the file
	batch  []transport.Packet
	bytes  []byte
}

// NewReader reads a pcap or pcapng capture, which may be gzipped, until a little
// past the first description of a broadcast.
func NewReader(in io.Reader) (*Reader, error) {
	f, err := openFile(in)
	if err != nil {
		return nil, err
	}
	r := &Reader{file: f, now: epoch, latest: epoch}
	r.findSession()
	switch {
	case r.session.Addr.IsValid():
	case errors.Is(r.err, io.EOF) || errors.Is(r.err, ErrCutOff):
		return nil, whyNoBroadcast(f)
	default:
		return nil, r.err
	}
	r.early = slices.DeleteFunc(r.early, func(p transport.Packet) bool { return !r.wants(&p) })
	r.stamp = r.early[0].Time
	return r, nil
}

// findSession looks for the base group. The sound's group is described too, so
// the first description stands only if no group below it follows with another.
func (r *Reader) findSession() {
	var first transport.Packet
	for {
		var p transport.Packet
		if p, r.err = r.file.next(); r.err != nil {
			return
		}
		if len(p.Data) > wire.MaxDatagram {
			continue
		}
		p.Data = bytes.Clone(p.Data)
		r.early = append(r.early, p)
		if described, alone := describes(p.Data); described && p.To.Port() > 1 {
			session := transport.Session{Addr: netip.AddrPortFrom(p.To.Addr(), p.To.Port()-1)}
			if !first.To.IsValid() {
				if r.session, first = session, p; alone {
					return
				}
			} else if group, _, ok := session.Locate(first.To); ok && group > 0 && p.From.Addr() == first.From.Addr() {
				r.session = session
				return
			}
		}
		full := len(r.early) >= mostEarly
		if first.To.IsValid() && (full || p.Time.Sub(first.Time) > baseWait) {
			return
		} else if full {
			r.early = r.early[1:]
		}
	}
}

// describes reports whether a datagram describes a broadcast, and whether that is known to have one track alone.
func describes(data []byte) (described, alone bool) {
	if c, err := wire.ParseControl(data); err == nil && c.Description != nil {
		return true, len(c.Description.Tracks) == 1
	}
	return secure.IsAnnouncement(data), false
}

func whyNoBroadcast(f *file) error {
	switch {
	case f.clipped > 0:
		return errors.New("its packets were cut short when captured: capture again with tcpdump -s 0")
	case f.unknownLink != 0:
		return fmt.Errorf("its link type, %d, cannot be read: capture on an Ethernet interface, or with tcpdump -i any", f.unknownLink)
	}
	return fmt.Errorf("none of its %d packets describes a broadcast: capture all UDP ports for at least two seconds, while a receiver is watching", f.records)
}

// Session returns the address of the broadcast.
func (r *Reader) Session() transport.Session { return r.session }

// Clipped returns how many datagrams so far were captured only in part, and skipped.
func (r *Reader) Clipped() int { return r.file.clipped }

// Err says why the capture ended before the end of its file, or returns nil.
// Receive gives io.EOF either way, so that everything before is played.
func (r *Reader) Err() error {
	if errors.Is(r.err, io.EOF) {
		return nil
	}
	return r.err
}

// wants leaves out the RTCP of the upper layers, which no receiver joins.
func (r *Reader) wants(p *transport.Packet) bool {
	group, control, ok := r.session.Locate(p.To)
	return ok && (group == 0 || !control) && len(p.Data) <= wire.MaxDatagram
}

// peek makes sure that there is a packet ahead, unless the file has ended.
func (r *Reader) peek() bool {
	for !r.ahead.To.IsValid() && (len(r.early) > 0 || r.err == nil) {
		var p transport.Packet
		if len(r.early) > 0 {
			p, r.early = r.early[0], r.early[1:]
		} else if p, r.err = r.file.next(); r.err != nil || !r.wants(&p) {
			continue
		}
		switch gap := p.Time.Sub(r.stamp); {
		case gap < -mostDisorder || gap > mostGap:
			r.stamp = p.Time
		case gap > 0:
			r.stamp, r.latest = p.Time, r.latest.Add(gap)
		}
		r.ahead, r.ahead.Time = p, r.latest
	}
	return r.ahead.To.IsValid()
}

// Receive returns the next packets, or moves the clock to the deadline if they
// are later.
func (r *Reader) Receive(deadline time.Time) ([]transport.Packet, error) {
	if !r.peek() {
		return nil, io.EOF
	}
	if r.bytes == nil {
		r.bytes = make([]byte, 0, batchSize*wire.MaxDatagram)
	}
	if deadline.Before(r.now) {
		deadline = r.now
	}
	if end := r.ahead.Time.Add(batchTime); end.Before(deadline) {
		deadline = end
	}
	r.batch, r.bytes, r.now = r.batch[:0], r.bytes[:0], deadline
	for len(r.batch) < batchSize && r.peek() && !r.ahead.Time.After(deadline) {
		p, start := r.ahead, len(r.bytes)
		r.bytes = append(r.bytes, p.Data...)
		p.Data = r.bytes[start:len(r.bytes):len(r.bytes)]
		r.batch, r.now, r.ahead = append(r.batch, p), p.Time, transport.Packet{}
	}
	return r.batch, nil
}

// Now returns the time in the capture.
func (r *Reader) Now() time.Time { return r.now }

// Send discards packets.
func (*Reader) Send([]transport.Packet) error { return nil }

// Join does nothing.
func (*Reader) Join(transport.Group) error { return nil }

// Leave does nothing.
func (*Reader) Leave(transport.Group) error { return nil }

// Wake does nothing, as Receive waits only for the file.
func (*Reader) Wake() {}

// Close does nothing. It does not close the input.
func (*Reader) Close() error { return nil }
