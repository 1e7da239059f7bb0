package viewer

import (
	"encoding/json"
	"sync"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/receiver"
)

// Hub carries one track and its reports to any pages that watch it. It keeps
// little for each, so a slow page misses some and delays no one.
type Hub struct {
	limits  limits
	closing chan struct{}
	serving sync.WaitGroup

	mu        sync.Mutex
	clients   map[*client]struct{} // nil once closed
	pool      []*message           // those in use, and those that once were
	retained  []*message           // for the next page to connect
	format    codec.Format
	status    []byte // JSON; never changed in place
	statusSeq uint64 // counts the reports
}

// limits bound the messages on their way to one page.
type limits struct {
	unsent int // beyond which the oldest is dropped
	// Browsers queue messages without limit, so the page acknowledges each message.
	unacknowledged int
}

var pictureLimits = limits{unsent: 1, unacknowledged: 3}

// message is a reusable buffer: a picture, or a packet's worth of sound.
type message struct {
	data []byte
	refs int // holders; at 0 the message is free for reuse
}

// NewHub returns a hub of pictures with nothing to show yet.
func NewHub() *Hub { return newHub(pictureLimits) }

func newHub(l limits) *Hub {
	return &Hub{limits: l, closing: make(chan struct{}), clients: make(map[*client]struct{})}
}

// Show copies a picture for the pages. It never waits for them.
func (h *Hub) Show(shown receiver.Frame) error {
	if h.changeFormat(shown.Format) || shown.Changed {
		h.send(alone, func(b []byte) []byte { return appendPicture(b, shown) })
	}
	return nil
}

// blank clears the picture on the pages, with an empty message.
func (h *Hub) blank() {
	if h.changeFormat(codec.Format{}) {
		h.send(alone, func(b []byte) []byte { return b })
	}
}

func (h *Hub) changeFormat(format codec.Format) (changed bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	changed = format != h.format
	h.format = format
	return changed
}

// retention says whether pages that connect later get a message too.
type retention int

const (
	notRetained   retention = iota
	alone                   // in place of those retained so far
	besideEarlier           // which it needs
)

// send queues for every page the message that fill appends.
func (h *Hub) send(keep retention, fill func([]byte) []byte) {
	next := h.freeMessage()
	next.data = fill(next.data[:0])

	h.mu.Lock()
	defer h.mu.Unlock()
	for c := range h.clients {
		c.push(next, h.limits.unsent)
	}
	if keep == alone {
		for _, old := range h.retained {
			old.refs--
		}
		h.retained = h.retained[:0]
	}
	if keep == notRetained || len(h.retained) == h.limits.unsent {
		next.refs--
		return
	}
	h.retained = append(h.retained, next)
}

// Publish passes a struct that embeds a receiver.Stats to the pages. It never
// waits for them.
func (h *Hub) Publish(report any) {
	status, err := json.Marshal(report)
	if err != nil {
		return // a figure that is not a number; the next report will do
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.status = status
	h.statusSeq++
	for c := range h.clients {
		c.wake()
	}
}

// Close gives the pages the last report, and disconnects them.
func (h *Hub) Close() {
	h.mu.Lock()
	if h.clients != nil {
		h.clients = nil
		close(h.closing)
	}
	h.mu.Unlock()
	h.serving.Wait()
}

func (h *Hub) freeMessage() *message {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, free := range h.pool {
		if free.refs == 0 {
			free.refs = 1
			return free
		}
	}
	free := &message{refs: 1}
	h.pool = append(h.pool, free)
	return free
}
