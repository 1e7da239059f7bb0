package viewer

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/coder/websocket"
)

const (
	maxClients = 8
	maxAckSize = 64 // bytes; the pages send empty ones

	writeTimeout = 30 * time.Second       // after which a page that reads nothing is disconnected
	closeTimeout = 500 * time.Millisecond // for the last report to leave
)

// client is one page's connection to a hub, guarded by the hub's lock.
type client struct {
	ready          chan struct{}
	statusSeq      uint64 // the hub's count at the last report sent
	unsent         []*message
	unacknowledged int
}

func (c *client) push(next *message, maxUnsent int) {
	if len(c.unsent) == maxUnsent {
		c.pop().refs--
	}
	next.refs++
	c.unsent = append(c.unsent, next)
	c.wake()
}

func (c *client) pop() *message {
	oldest := c.unsent[0]
	c.unsent = slices.Delete(c.unsent, 0, 1)
	return oldest
}

func (c *client) wake() {
	select {
	case c.ready <- struct{}{}:
	default:
	}
}

// ServeHTTP streams the hub over a WebSocket: reports as text and frames as
// binary messages. Any message from the page acknowledges one frame.
func (h *Hub) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered
	}
	defer func() { _ = conn.CloseNow() }()
	c := h.register()
	if c == nil {
		_ = conn.Close(websocket.StatusTryAgainLater, "") // unlike an HTTP status, a page can read this
		return
	}
	defer h.unregister(c)

	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	go func() {
		defer cancel()
		h.readAcknowledgements(ctx, conn, c)
	}()
	go func() {
		select {
		case <-h.closing:
			time.AfterFunc(closeTimeout, cancel)
		case <-ctx.Done():
		}
	}()
	for h.sendPending(ctx, conn, c) == nil {
		select {
		case <-c.ready:
		case <-ctx.Done():
			return
		case <-h.closing:
			if h.sendPending(ctx, conn, c) == nil {
				_ = conn.Close(websocket.StatusGoingAway, "")
			}
			return
		}
	}
}

func (h *Hub) register() *client {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.clients == nil || len(h.clients) == maxClients {
		return nil
	}
	c := &client{ready: make(chan struct{}, 1)}
	for _, m := range h.retained {
		c.push(m, h.limits.unsent)
	}
	h.clients[c] = struct{}{}
	h.serving.Add(1)
	return c
}

func (h *Hub) unregister(c *client) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, unsent := range c.unsent {
		unsent.refs--
	}
	delete(h.clients, c)
	h.serving.Done()
}

func (h *Hub) readAcknowledgements(ctx context.Context, conn *websocket.Conn, c *client) {
	conn.SetReadLimit(maxAckSize)
	for {
		if _, _, err := conn.Read(ctx); err != nil {
			return
		}
		h.mu.Lock()
		c.unacknowledged = max(c.unacknowledged-1, 0)
		h.mu.Unlock()
		c.wake()
	}
}

// sendPending sends the latest report and the next message, if the page lacks them.
func (h *Hub) sendPending(ctx context.Context, conn *websocket.Conn, c *client) error {
	status, next := h.takePending(c)
	if next != nil {
		defer h.release(next)
	}
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if status != nil {
		if err := conn.Write(ctx, websocket.MessageText, status); err != nil {
			return err
		}
	}
	if next != nil {
		return conn.Write(ctx, websocket.MessageBinary, next.data)
	}
	return nil
}

func (h *Hub) takePending(c *client) (status []byte, next *message) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if c.statusSeq != h.statusSeq {
		status, c.statusSeq = h.status, h.statusSeq
	}
	if len(c.unsent) > 0 && c.unacknowledged < h.limits.unacknowledged {
		next = c.pop()
		c.unacknowledged++
		c.wake() // for any behind it
	}
	return status, next
}

func (h *Hub) release(sent *message) {
	h.mu.Lock()
	defer h.mu.Unlock()
	sent.refs--
}
