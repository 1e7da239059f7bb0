package hls

import (
	"context"
	"errors"
	"io"
	"net/http"
	"path"
	"strconv"
	"strings"
	"time"
)

const (
	initName = "init.mp4"

	// maxWait is how long a request waits for something that is about to exist, and
	// maxGrowth for a segment to become whole.
	maxWait   = 8 * time.Second
	maxGrowth = 20 * time.Second

	// What a shared cache may keep. A segment's address is never used again.
	keepBriefly = "public, max-age=1"
	keepForGood = "public, max-age=86400, immutable"
	keepNever   = "private, no-store"
)

var contentTypes = map[string]string{
	".m3u8": "application/vnd.apple.mpegurl", ".json": "application/json", ".vtt": "text/vtt; charset=utf-8",
	".mp4": "video/mp4", ".m4s": "video/mp4",
}

// Handler serves a store:
//
//	/live.m3u8, /second.m3u8   each picture, with the sound and the captions
//	/talk.json                 the index
//	/media/ID/SLOT.m4s         a rendition's segment
type Handler struct {
	store   *Store
	private bool
	routes  http.ServeMux
	viewers audience
}

// NewHandler returns a handler. If the talk is private, no cache may keep its answers.
func NewHandler(store *Store, private bool) *Handler {
	h := &Handler{store: store, private: private}
	h.routes.HandleFunc("GET /{name}", h.serveDocument)
	h.routes.HandleFunc("GET /media/{rendition}/{name}", h.serveMedia)
	return h
}

// Viewers returns how many are watching, apart from those that a cache serves.
func (h *Handler) Viewers() int { return h.viewers.count(time.Now()) }

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Access-Control-Allow-Origin", "*") // for players in other sites' pages
	h.routes.ServeHTTP(w, r)
}

func (h *Handler) allowCaching(w http.ResponseWriter, policy string) {
	if h.private {
		policy = keepNever
	}
	w.Header().Set("Cache-Control", policy)
}

// refuse lets a cache keep its answer for a moment too, since a crowd will ask.
func (h *Handler) refuse(w http.ResponseWriter, err error) {
	status := http.StatusNotFound
	if errors.Is(err, errNotYet) {
		status = http.StatusServiceUnavailable
		w.Header().Set("Retry-After", "1")
	}
	h.allowCaching(w, keepBriefly)
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, err.Error()+"\n") // here and below, a viewer who has left needs no answer
}

func (h *Handler) serveDocument(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), maxWait)
	defer cancel()
	name := r.PathValue("name")
	d, err := h.store.document(ctx, name)
	if err != nil {
		h.refuse(w, err)
		return
	}
	body := d.plain
	if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		body = d.compressed()
		w.Header().Set("Content-Encoding", "gzip")
	}
	h.allowCaching(w, keepBriefly)
	w.Header().Set("Vary", "Accept-Encoding")
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	_, _ = w.Write(body)
}

func (h *Handler) serveMedia(w http.ResponseWriter, r *http.Request) {
	rendition, name := h.store.rendition(r.PathValue("rendition")), r.PathValue("name")
	if rendition == nil {
		h.refuse(w, errMissing)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), maxWait)
	defer cancel()
	number, isSegment := parseSegmentName(name, rendition.Medium)
	found, err := snapshot{data: rendition.Init}, error(nil)
	switch {
	case isSegment:
		found, err = h.store.await(ctx, rendition, number)
	case name != initName || rendition.Init == nil:
		err = errMissing
	}
	if err != nil {
		h.refuse(w, err)
		return
	}
	if isSegment && rendition.Medium == Sound {
		h.viewers.add(time.Now())
	}
	h.allowCaching(w, keepForGood)
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	switch {
	case found.changed != nil:
		h.stream(w, r, rendition, number, found)
	case found.disk == nil && r.Header.Get("Range") == "": // which spares a copy
		w.Header().Set("Content-Length", strconv.Itoa(len(found.data)))
		_, _ = w.Write(found.data)
	default:
		http.ServeContent(w, r, "", time.Time{}, found.content())
	}
}

func parseSegmentName(name string, medium Medium) (number int, ok bool) {
	number, err := strconv.Atoi(strings.TrimSuffix(name, medium.extension()))
	return number, err == nil && name == strconv.Itoa(number)+medium.extension()
}

// stream sends a segment as it grows. If it cannot finish, it breaks the connection,
// so that no cache takes the part for the whole.
func (h *Handler) stream(w http.ResponseWriter, r *http.Request, rendition *Rendition, number int, found snapshot) {
	ctx, cancel := context.WithTimeout(r.Context(), maxGrowth)
	defer cancel()
	for sent := 0; ; {
		if _, err := w.Write(found.data[sent:]); err != nil || found.changed == nil {
			return
		}
		sent = len(found.data)
		_ = http.NewResponseController(w).Flush()
		select {
		case <-found.changed:
		case <-ctx.Done():
			panic(http.ErrAbortHandler)
		}
		var err error
		if found, err = h.store.look(rendition, number); err != nil || found.disk != nil {
			panic(http.ErrAbortHandler)
		}
	}
}
