package viewer

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/coder/websocket"
)

const (
	maxTabs = 8

	stallLimit = 30 * time.Second       // after which a page that reads nothing loses its place
	closeLimit = 500 * time.Millisecond // for the last report to leave
)

// tab is one page's place in a feed, guarded by the feed's lock.
type tab struct {
	news           chan struct{}
	told           uint64 // the feed's count at the last report sent
	unsent         []*frame
	unacknowledged int
}

func (t *tab) queue(next *frame, most int) {
	if len(t.unsent) == most {
		t.take().users--
	}
	next.users++
	t.unsent = append(t.unsent, next)
	t.wake()
}

func (t *tab) take() *frame {
	oldest := t.unsent[0]
	t.unsent = slices.Delete(t.unsent, 0, 1)
	return oldest
}

func (t *tab) wake() {
	select {
	case t.news <- struct{}{}:
	default:
	}
}

// ServeHTTP streams the feed over a WebSocket: reports as text and frames as
// binary messages. Any message from the page acknowledges one frame.
func (f *Feed) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered
	}
	defer func() { _ = conn.CloseNow() }()
	t := f.admit()
	if t == nil {
		_ = conn.Close(websocket.StatusTryAgainLater, "") // unlike an HTTP status, a page can read this
		return
	}
	defer f.dismiss(t)

	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	go func() {
		defer cancel()
		f.readAcknowledgements(ctx, conn, t)
	}()
	go func() {
		select {
		case <-f.closing:
			time.AfterFunc(closeLimit, cancel)
		case <-ctx.Done():
		}
	}()
	for f.sendNews(ctx, conn, t) == nil {
		select {
		case <-t.news:
		case <-ctx.Done():
			return
		case <-f.closing:
			if f.sendNews(ctx, conn, t) == nil {
				_ = conn.Close(websocket.StatusGoingAway, "")
			}
			return
		}
	}
}

func (f *Feed) admit() *tab {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.tabs == nil || len(f.tabs) == maxTabs {
		return nil
	}
	t := &tab{news: make(chan struct{}, 1)}
	if f.latest != nil {
		t.queue(f.latest, f.limits.unsent)
	}
	f.tabs[t] = struct{}{}
	f.serving.Add(1)
	return t
}

func (f *Feed) dismiss(t *tab) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, unsent := range t.unsent {
		unsent.users--
	}
	delete(f.tabs, t)
	f.serving.Done()
}

func (f *Feed) readAcknowledgements(ctx context.Context, conn *websocket.Conn, t *tab) {
	conn.SetReadLimit(64)
	for {
		if _, _, err := conn.Read(ctx); err != nil {
			return
		}
		f.mu.Lock()
		t.unacknowledged = max(t.unacknowledged-1, 0)
		f.mu.Unlock()
		t.wake()
	}
}

// sendNews sends the latest report and the next frame, if the page lacks them.
func (f *Feed) sendNews(ctx context.Context, conn *websocket.Conn, t *tab) error {
	status, next := f.takeNews(t)
	if next != nil {
		defer f.release(next)
	}
	ctx, cancel := context.WithTimeout(ctx, stallLimit)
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

func (f *Feed) takeNews(t *tab) (status []byte, next *frame) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if t.told != f.told {
		status, t.told = f.status, f.told
	}
	if len(t.unsent) > 0 && t.unacknowledged < f.limits.unacknowledged {
		next = t.take()
		t.unacknowledged++
		t.wake() // for any behind it
	}
	return status, next
}

func (f *Feed) release(sent *frame) {
	f.mu.Lock()
	defer f.mu.Unlock()
	sent.users--
}
