package hls

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"regexp"
	"strconv"
	"sync"

	"github.com/layercast/layercast/codec"
)

var (
	errMissing = errors.New("there is no such thing in this talk")
	errNotYet  = errors.New("the talk has not got that far yet")
)

var mediaPlaylistPattern = regexp.MustCompile(`^(?:(main|second)([1-9]\d?)|(sound|captions)0)\.m3u8$`)

// document is a playlist or the index. It is made once for all who ask, until the
// talk moves on.
type document struct {
	plain      []byte
	compressed func() []byte
}

func newDocument(plain []byte) *document {
	return &document{plain: plain, compressed: sync.OnceValue(func() []byte {
		var out bytes.Buffer
		w := gzip.NewWriter(&out)
		_, _ = w.Write(plain) // a buffer does not fail
		_ = w.Close()
		return out.Bytes()
	})}
}

// document waits for a playlist to have its first segment, until ctx ends.
func (s *Store) document(ctx context.Context, name string) (*document, error) {
	for {
		s.mu.Lock()
		d, err := s.currentDocument(name)
		progress := s.progress
		s.mu.Unlock()
		if !errors.Is(err, errNotYet) {
			return d, err
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return nil, errNotYet
		}
	}
}

func (s *Store) currentDocument(name string) (*document, error) {
	if d := s.documents[name]; d != nil {
		return d, nil
	}
	picture, isMultivariant := multivariantNames[name]
	medium, level, isMedia := parseMediaPlaylistName(name)
	var text []byte
	switch {
	case name == indexName:
		text = s.index()
	case name == noCaptionsName:
		text = []byte(CaptionsHeader)
	case !isMultivariant && !isMedia:
	case s.complete == s.first:
		return nil, errNotYet
	case isMultivariant:
		text = s.multivariant(picture)
	default:
		text = s.mediaPlaylist(medium, level)
	}
	if text == nil {
		return nil, errMissing
	}
	s.documents[name] = newDocument(text)
	return s.documents[name], nil
}

func parseMediaPlaylistName(name string) (medium Medium, level int, ok bool) {
	parts := mediaPlaylistPattern.FindStringSubmatch(name)
	if parts == nil {
		return 0, 0, false
	}
	for medium.String() != parts[1]+parts[3] {
		medium++
	}
	level, _ = strconv.Atoi(parts[2]) // 0 for sound and captions
	return medium, level, level <= codec.MaxLayers
}
