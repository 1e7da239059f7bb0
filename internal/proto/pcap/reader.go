package pcap

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/pending"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const (
	// One Receive returns at most this many packets, from this long a time.
	batchSize = 64
	batchTime = 20 * time.Millisecond

	// Packets from several interfaces may be stored a little out of order. A
	// greater step back, or a leap of days, is the capturing host's clock being set.
	maxReordering = 500 * time.Millisecond
	maxGap        = 24 * time.Hour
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

	now      time.Time
	latest   time.Time // given to a packet
	fileTime time.Time // that packet's time in the file
	batch    []transport.Packet
	bytes    []byte
}

// NewReader reads a pcap or pcapng capture, which may be gzipped, until a little
// past the first description of a broadcast.
func NewReader(in io.Reader) (*Reader, error) {
	f, err := openFile(in)
	if err != nil {
		return nil, err
	}
	r := &Reader{file: f, now: epoch, latest: epoch}
	search := newSessionSearch()
	for done := false; !done; {
		var p transport.Packet
		p, r.err = f.next()
		done = r.err != nil || search.add(&p)
	}
	r.session = search.session()
	switch {
	case r.session.Addr.IsValid():
	case errors.Is(r.err, io.EOF) || errors.Is(r.err, ErrCutOff):
		return nil, whyNoBroadcast(f)
	default:
		return nil, r.err
	}
	r.early = search.packets.Take(func(e pending.Entry[struct{}]) bool { return r.wants(&e.Packet) })
	r.fileTime = r.early[0].Time
	return r, nil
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

// wants admits the broadcast's groups and its retransmissions.
func (r *Reader) wants(p *transport.Packet) bool {
	if len(p.Data) > wire.MaxDatagram {
		return false
	}
	_, _, ok := r.session.Locate(p.To)
	return ok || nlm.IsRepair(r.session, p.To)
}

// peek makes sure that there is a packet ahead, unless the file has ended.
func (r *Reader) peek() bool {
	if r.ahead.To.IsValid() {
		return true
	}
	p, ok := r.read()
	if ok {
		r.ahead = p
		r.ahead.Time = r.replayTime(p.Time)
	}
	return ok
}

// read returns the broadcast's next packet, which is valid until the next call.
func (r *Reader) read() (p transport.Packet, ok bool) {
	if len(r.early) > 0 {
		p, r.early = r.early[0], r.early[1:]
		return p, true
	}
	for r.err == nil {
		p, r.err = r.file.next()
		if r.err == nil && r.wants(&p) {
			return p, true
		}
	}
	return p, false
}

// replayTime turns the next packet's time in the file into one on the Reader's
// clock, which neither steps back nor leaps.
func (r *Reader) replayTime(fileTime time.Time) time.Time {
	gap := fileTime.Sub(r.fileTime)
	switch {
	case gap < -maxReordering || gap > maxGap:
		r.fileTime = fileTime
	case gap > 0:
		r.fileTime = fileTime
		r.latest = r.latest.Add(gap)
	}
	return r.latest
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
	r.batch, r.bytes = r.batch[:0], r.bytes[:0]
	r.now = deadline
	for len(r.batch) < batchSize && r.peek() {
		if r.ahead.Time.After(deadline) {
			break
		}
		// A receiver takes retransmissions only once it follows their talk, so it
		// must first have acted on all that came before.
		if len(r.batch) > 0 && nlm.IsRepair(r.session, r.ahead.To) {
			break
		}
		r.takeAhead()
	}
	return r.batch, nil
}

// takeAhead copies the packet ahead into the batch, and moves the clock to it.
func (r *Reader) takeAhead() {
	p := r.ahead
	r.ahead = transport.Packet{}

	start := len(r.bytes)
	r.bytes = append(r.bytes, p.Data...)
	p.Data = slices.Clip(r.bytes[start:])
	r.batch = append(r.batch, p)
	r.now = p.Time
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
