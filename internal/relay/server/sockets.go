package server

import (
	"cmp"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/transport"
)

// troubleInterval is the longest that a silent upstream network goes without being
// asked for its trouble.
const troubleInterval = time.Second

// sockets is a network whose sides are separate. The loop waits on the tunnels' side,
// and a goroutine waits on each of the others.
type sockets struct {
	transport.Network // of the tunnels
	readers           []*upstreamReader
	sessions          [][]transport.Packet
	running           sync.WaitGroup
}

func startSockets(tunnels transport.Network, upstreams []transport.Network) *sockets {
	s := &sockets{Network: tunnels, sessions: make([][]transport.Packet, len(upstreams))}
	for _, upstream := range upstreams {
		r := &upstreamReader{Network: upstream, requests: make(chan struct{}, 1), results: make(chan readResult, 1)}
		s.readers = append(s.readers, r)
		s.running.Go(func() { r.run(tunnels.Wake) })
	}
	return s
}

// stop ends the goroutines. The networks are then the caller's again.
func (s *sockets) stop() {
	for _, r := range s.readers {
		r.interrupt()
		close(r.requests)
	}
	s.running.Wait()
}

func (s *sockets) receive(deadline time.Time) (arrivals, error) {
	for _, r := range s.readers {
		r.request()
	}
	packets, err := s.Receive(deadline)
	for i, r := range s.readers {
		result := r.collect()
		s.sessions[i] = result.packets
		err = cmp.Or(err, result.err)
	}
	return arrivals{tunnels: packets, sessions: s.sessions}, err
}

func (s *sockets) upstream(session int) transport.Network { return s.readers[session] }

// upstreamReader lends a network to a goroutine for one Receive at a time. The network
// thus has one user at any moment, its packets need no copy, and the only queue is its own.
//
// All methods but run belong to the loop's goroutine.
type upstreamReader struct {
	transport.Network
	requests chan struct{}
	results  chan readResult

	lent    bool
	result  readResult // that has come back, and is not yet collected
	pending bool       // there is such a result
	trouble string
}

type readResult struct {
	packets []transport.Packet
	err     error
	trouble string
}

func (r *upstreamReader) run(wakeLoop func()) {
	for range r.requests {
		packets, err := r.Receive(r.Now().Add(troubleInterval))
		r.results <- readResult{packets, err, feedback.Trouble(r.Network)}
		wakeLoop()
	}
}

// request starts a Receive, unless one is under way or not yet collected.
func (r *upstreamReader) request() {
	if !r.lent && !r.pending {
		r.lent = true
		r.requests <- struct{}{}
	}
}

// collect returns the result of a Receive that has ended, or else nothing.
func (r *upstreamReader) collect() readResult {
	select {
	case result := <-r.results:
		r.keep(result)
	default:
	}
	result := r.result
	r.result, r.pending = readResult{}, false
	return result
}

// interrupt takes the network back from the goroutine.
func (r *upstreamReader) interrupt() {
	if r.lent {
		r.Wake()
		r.keep(<-r.results)
	}
}

func (r *upstreamReader) keep(result readResult) {
	r.lent, r.pending = false, true
	r.result, r.trouble = result, result.trouble
}

// Join implements transport.Network.
func (r *upstreamReader) Join(g transport.Group) error {
	r.interrupt()
	return r.Network.Join(g)
}

// Leave implements transport.Network.
func (r *upstreamReader) Leave(g transport.Group) error {
	r.interrupt()
	return r.Network.Leave(g)
}

// Trouble implements feedback.Explainer, as of the last Receive.
func (r *upstreamReader) Trouble() string { return r.trouble }
