package hls

import (
	"bytes"
	"context"
	"io"
)

// maxSlotsAhead is how far beyond the newest slot a request is kept waiting.
const maxSlotsAhead = 2

// rendition returns nil for one that is not in the window.
func (s *Store) rendition(id string) *Rendition {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.renditions {
		if r.id == id {
			return r
		}
	}
	return nil
}

// snapshot is a segment as it was at one moment.
type snapshot struct {
	data    []byte          // if it is in memory
	disk    io.ReadSeeker   // if not
	changed <-chan struct{} // nil once it is whole
}

func (n snapshot) content() io.ReadSeeker {
	if n.disk != nil {
		return n.disk
	}
	return bytes.NewReader(n.data)
}

// look returns a rendition's segment in a slot. With errNotYet, the snapshot may
// still say what to wait for.
func (s *Store) look(r *Rendition, number int) (snapshot, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	seg := s.segment(r, number)
	switch {
	case seg == nil && (r.ended || number < max(s.complete, r.last)):
		return snapshot{}, errMissing
	case seg == nil && number > SlotOf(s.edge)+maxSlotsAhead:
		return snapshot{}, errNotYet
	case seg == nil:
		return snapshot{changed: r.changed}, errNotYet
	case seg.open:
		return snapshot{data: seg.data, changed: r.changed}, nil
	case s.slot(number).inMemory:
		return snapshot{data: seg.data}, nil
	}
	return snapshot{disk: io.NewSectionReader(s.slot(number).file, seg.offset, int64(seg.size))}, nil
}

// await is look, but waits for a segment that is about to begin, until ctx ends.
func (s *Store) await(ctx context.Context, r *Rendition, number int) (snapshot, error) {
	for {
		n, err := s.look(r, number)
		if err == nil || n.changed == nil {
			return n, err
		}
		select {
		case <-n.changed:
		case <-ctx.Done():
			return snapshot{}, errNotYet
		}
	}
}
