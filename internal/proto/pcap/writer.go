// Package pcap makes a packet capture a transport.Network, so that a sender can
// write one and a receiver play one, each as fast as it can. It also records what
// passes over a live network.
package pcap

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/transport"
)

// flushSize is how much is gathered for each write.
const flushSize = 256 << 10

// epoch starts every capture, so that the same packets give the same file.
var epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// Writer is a Network in virtual time that stores what is sent as classic pcap
// of raw IP. Nothing arrives on it, and waiting takes no time.
type Writer struct {
	out     io.Writer
	elapsed atomic.Int64
	records records
}

// NewWriter returns a Writer that writes nothing until a packet is sent.
func NewWriter(out io.Writer, session transport.Session, ttl uint8) *Writer {
	return &Writer{out: out, records: records{source: session.Source, ttl: ttl}}
}

// Now returns the virtual time.
func (w *Writer) Now() time.Time { return epoch.Add(time.Duration(w.elapsed.Load())) }

// Send stores packets.
func (w *Writer) Send(packets []transport.Packet) error {
	for i := range packets {
		w.records.add(&packets[i], w.Now())
	}
	if w.records.unwritten.Len() < flushSize {
		return nil
	}
	return w.flush()
}

func (w *Writer) flush() error {
	_, err := w.records.unwritten.WriteTo(w.out)
	w.records.unwritten.Reset()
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
