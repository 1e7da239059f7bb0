// Package pcap makes a packet capture a transport.Network, so that a sender can
// write one and a receiver play one, each as fast as it can.
package pcap

import (
	"bytes"
	"io"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/layercast/layercast/transport"
)

const (
	sourcePort = 49152
	snapLength = 65535
	// flushSize is how much is gathered for each write.
	flushSize = 256 << 10
)

// epoch starts every capture, so that the same packets give the same file.
var epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// Packets come from these addresses, reserved for documentation, unless the
// session names its source.
var (
	ipv4Source = netip.MustParseAddr("192.0.2.1")
	ipv6Source = netip.MustParseAddr("2001:db8::1")
)

// Writer is a Network in virtual time that stores what is sent as classic pcap
// of raw IP. Nothing arrives on it, and waiting takes no time.
type Writer struct {
	out     io.Writer
	from    netip.Addr
	ttl     uint8
	elapsed atomic.Int64

	pending  bytes.Buffer // whole records only
	records  *pcapgo.Writer
	datagram []byte
}

// NewWriter returns a Writer that writes nothing until a packet is sent.
func NewWriter(out io.Writer, session transport.Session, ttl uint8) *Writer {
	w := &Writer{out: out, from: session.Source.WithZone(""), ttl: ttl}
	switch {
	case w.from.IsValid():
	case session.Addr.Addr().Is4():
		w.from = ipv4Source
	default:
		w.from = ipv6Source
	}
	return w
}

// Now returns the virtual time.
func (w *Writer) Now() time.Time { return epoch.Add(time.Duration(w.elapsed.Load())) }

// Send stores packets.
func (w *Writer) Send(packets []transport.Packet) error {
	if w.records == nil {
		w.records = pcapgo.NewWriter(&w.pending)
		if err := w.records.WriteFileHeader(snapLength, layers.LinkTypeRaw); err != nil {
			return err
		}
	}
	for i := range packets {
		w.datagram = appendDatagram(w.datagram[:0], &packets[i], w.from, w.ttl)
		info := gopacket.CaptureInfo{Timestamp: w.Now(), CaptureLength: len(w.datagram), Length: len(w.datagram)}
		if err := w.records.WritePacket(info, w.datagram); err != nil {
			return err
		}
	}
	if w.pending.Len() < flushSize {
		return nil
	}
	return w.flush()
}

func (w *Writer) flush() error {
	_, err := w.pending.WriteTo(w.out)
	w.pending.Reset()
	return err
}

// Receive moves the clock to the deadline.
func (w *Writer) Receive(deadline time.Time) ([]transport.Packet, error) {
	w.elapsed.Store(max(w.elapsed.Load(), int64(deadline.Sub(epoch))))
	return nil, nil
}

// Join does nothing.
func (*Writer) Join(transport.Group) error { return nil }

// Leave does nothing.
func (*Writer) Leave(transport.Group) error { return nil }

// Wake does nothing, as Receive never waits.
func (*Writer) Wake() {}

// Close writes what remains. It does not close the output.
func (w *Writer) Close() error { return w.flush() }
