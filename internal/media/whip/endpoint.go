// Package whip takes a picture and sound from a browser or an encoder, by the
// WebRTC-HTTP Ingestion Protocol (RFC 9725).
package whip

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"mime"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ingest"
)

const (
	sdpType     = "application/sdp"
	maxOfferLen = 64 << 10
	// maxJitter leaves time for one retransmission, and keeps a browser's delay low.
	maxJitter = 120 * time.Millisecond
)

// Endpoint takes one session at a time. A new one replaces the old, so that a sender
// that has been cut off need not wait. Whoever serves it must check who is asking.
type Endpoint struct {
	stun  string
	ready chan struct{} // signalled when current is new

	mutex   sync.Mutex // guards the rest
	current *session
	taken   bool // by the stream
	closed  bool
}

// NewEndpoint takes a STUN server's URL. With none, no packet goes to any address
// that has not sent one first.
func NewEndpoint(stun string) (*Endpoint, error) {
	return &Endpoint{stun: stun, ready: make(chan struct{}, 1)}, checkSTUN(stun)
}

// Input returns the way for a stream to take the sessions. It closes the Endpoint.
func (e *Endpoint) Input(name, waiting string) ingest.Input {
	return ingest.Input{Name: name, Waiting: waiting, Open: e.await, Closer: e, MaxJitter: maxJitter, Sparse: true}
}

func (e *Endpoint) await(ctx context.Context, fit codec.Format) (ingest.Feed, error) {
	for {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-e.ready:
		}
		e.mutex.Lock()
		s, taken := e.current, e.taken
		e.taken = true
		e.mutex.Unlock()
		if s != nil && !taken {
			s.start(ctx, fit)
			return s, nil
		}
	}
}

// ServeHTTP starts a session on POST, and ends it on DELETE of the location that was given.
func (e *Endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch r.Method {
	case http.MethodPost:
		e.publish(w, r)
	case http.MethodDelete:
		e.mutex.Lock()
		s := e.current
		e.mutex.Unlock()
		if s == nil || s.id != path.Base(r.URL.Path) {
			http.Error(w, "There is no such session.", http.StatusNotFound)
			return
		}
		s.end(errStopped)
	case http.MethodGet, http.MethodHead, http.MethodOptions:
		w.Header().Set("Accept-Post", sdpType)
		w.WriteHeader(http.StatusNoContent)
	default: // PATCH is for trickle ICE, which is optional
		w.Header().Set("Allow", "POST, DELETE, GET, OPTIONS")
		http.Error(w, "That method is not supported.", http.StatusMethodNotAllowed)
	}
}

func (e *Endpoint) publish(w http.ResponseWriter, r *http.Request) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != sdpType {
		http.Error(w, "An offer has the type "+sdpType+".", http.StatusUnsupportedMediaType)
		return
	}
	offer, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxOfferLen))
	if err != nil {
		http.Error(w, "The offer is too long, or cut off.", http.StatusRequestEntityTooLarge)
		return
	}
	s, answer, err := newSession(rand.Text(), string(offer), e.stun)
	if err != nil {
		http.Error(w, "The offer cannot be taken: "+err.Error()+".", http.StatusBadRequest)
		return
	}
	if !e.replace(s) {
		http.Error(w, "This source is closed.", http.StatusGone)
		return
	}
	w.Header().Set("Content-Type", sdpType)
	asked, _, _ := strings.Cut(r.RequestURI, "?") // whatever prefix a router has stripped
	w.Header().Set("Location", path.Join("/", asked, s.id))
	w.WriteHeader(http.StatusCreated)
	_, _ = io.WriteString(w, answer) // a sender that has gone never connects, and times out
}

func (e *Endpoint) replace(s *session) bool {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	if e.closed {
		s.end(errStopped)
		return false
	}
	if e.current != nil {
		e.current.end(errors.New("another has taken its place"))
	}
	e.current, e.taken = s, false
	select {
	case e.ready <- struct{}{}:
	default:
	}
	return true
}

// Close ends the session, and refuses any more.
func (e *Endpoint) Close() error {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	e.closed = true
	if e.current != nil {
		e.current.end(errStopped)
	}
	return nil
}
