package pcap

import (
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/transport"
)

const (
	// recordInterval is the shortest time between writes, and so about the most that
	// a killed program loses.
	recordInterval = 50 * time.Millisecond
	// maxUnwritten bounds the bytes that wait for a slow disk. Later packets are
	// left out.
	maxUnwritten = 16 << 20
	// closeTimeout is how long Close waits for an output that has stalled.
	closeTimeout = 10 * time.Second
)

// Recorder stores the packets of a live network as they are. It writes on a
// goroutine of its own, whole records at a time, and never holds the network up.
type Recorder struct {
	wake chan struct{}
	stop chan struct{}
	done chan struct{}

	mutex   sync.Mutex
	records records
	dropped int
	err     error // that ended the writing
}

// NewRecorder returns a Recorder that writes nothing until a packet passes. If a
// write fails it calls failed, and records no more.
func NewRecorder(out io.Writer, session transport.Session, ttl uint8, failed func(error)) *Recorder {
	r := &Recorder{
		wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}),
		records: records{source: session.Source, ttl: ttl},
	}
	go func() {
		defer close(r.done)
		if err := r.run(out); err != nil {
			r.mutex.Lock()
			r.err = err
			r.mutex.Unlock()
			failed(err)
		}
	}()
	return r
}

func (r *Recorder) run(out io.Writer) error {
	var batch []byte
	for stopped := false; !stopped; {
		select {
		case <-r.wake:
			time.Sleep(recordInterval)
		case <-r.stop:
			stopped = true
		}
		r.mutex.Lock()
		batch = append(batch[:0], r.records.unwritten.Bytes()...)
		r.records.unwritten.Reset()
		r.mutex.Unlock()
		if len(batch) == 0 {
			continue
		}
		if _, err := out.Write(batch); err != nil {
			return err
		}
	}
	return nil
}

// store gives now to packets that have no time of arrival.
func (r *Recorder) store(packets []transport.Packet, now time.Time) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for i := range packets {
		switch p := &packets[i]; {
		case r.err != nil:
		case r.records.unwritten.Len() >= maxUnwritten:
			r.dropped++
		case p.Time.IsZero():
			r.records.add(p, now)
		default:
			r.records.add(p, p.Time)
		}
	}
	if len(packets) > 0 && len(r.wake) == 0 {
		r.wake <- struct{}{}
	}
}

// Close writes what remains, and returns how many packets the output was too
// slow for. It closes neither the output nor the network.
func (r *Recorder) Close() (dropped int, err error) {
	close(r.stop)
	select {
	case <-r.done:
	case <-time.After(closeTimeout):
		err = errors.New("the recording lacks its end, as the disk has stalled: record to a local disk")
	}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.dropped, errors.Join(r.err, err)
}

// Sent returns network with all that is sent on it recorded.
func (r *Recorder) Sent(network transport.Network) transport.Network {
	return &tap{Network: network, recorder: r, sending: true}
}

// Received returns network with all that arrives on it recorded.
func (r *Recorder) Received(network transport.Network) transport.Network {
	return &tap{Network: network, recorder: r}
}

// tap records one direction only, since a host hears what it sends.
type tap struct {
	transport.Network
	recorder *Recorder
	sending  bool
}

// Unwrap implements feedback.Wrapper.
func (t *tap) Unwrap() transport.Network { return t.Network }

// Send records only the packets that have left.
func (t *tap) Send(packets []transport.Packet) error {
	now := t.Now()
	if err := t.Network.Send(packets); err != nil || !t.sending {
		return err
	}
	refused := feedback.Refused(t.Network)
	for i := range packets {
		if !slices.Contains(refused, i) {
			t.recorder.store(packets[i:i+1], now)
		}
	}
	return nil
}

func (t *tap) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := t.Network.Receive(deadline)
	if !t.sending {
		t.recorder.store(packets, t.Now())
	}
	return packets, err
}
