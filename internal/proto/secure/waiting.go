package secure

import (
	"time"

	"github.com/layercast/layercast/transport"
)

// Packets wait for their announcement as they do for a description: at most
// about 5 MB of them, for long enough that two can be lost.
const (
	mostWaiting = 4096
	waitingTime = 2500 * time.Millisecond
)

// waitingRoom is a ring of packets that there is no key for yet.
type waitingRoom struct {
	seats        []seat
	first, count int
	dropped      uint64
}

type seat struct {
	packet transport.Packet // keeps its buffer for the next
	ssrc   uint32
	taken  bool
}

func (w *waitingRoom) seat(i int) *seat { return &w.seats[(w.first+i)%mostWaiting] }

// hold copies a packet, at the expense of the oldest if need be.
func (w *waitingRoom) hold(p *transport.Packet, ssrc uint32) {
	if w.seats == nil {
		w.seats = make([]seat, mostWaiting)
	}
	if w.count == mostWaiting {
		w.dropOldest()
	}
	s := w.seat(w.count)
	data := append(s.packet.Data[:0], p.Data...)
	*s = seat{packet: *p, ssrc: ssrc, taken: true}
	s.packet.Data = data
	w.count++
}

func (w *waitingRoom) dropOldest() {
	if w.seat(0).taken {
		w.dropped++
	}
	w.first, w.count = (w.first+1)%mostWaiting, w.count-1
}

func (w *waitingRoom) expire(now time.Time) {
	for w.count > 0 && now.Sub(w.seat(0).packet.Time) > waitingTime {
		w.dropOldest()
	}
}

// release offers one sender's packets to take, in order of arrival.
func (w *waitingRoom) release(ssrc uint32, take func(*transport.Packet) bool) {
	for i := range w.count {
		if s := w.seat(i); s.taken && s.ssrc == ssrc {
			if s.taken = false; !take(&s.packet) {
				w.dropped++
			}
		}
	}
}
