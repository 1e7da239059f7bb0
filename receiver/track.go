package receiver

import (
	"errors"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
)

// track is one of a stream's tracks that this receiver has a use for.
type track struct {
	index, first, layers int       // in the description
	pictures             *pictures // nil for sound
}

// addTracks gives each track that can be played its role. Any other is passed
// over, so that a later release can add kinds.
func (s *stream) addTracks(c *Config) error {
	for index := range s.description.Tracks {
		described := &s.description.Tracks[index]
		video := described.Codec == wire.CodecPVH && len(described.Layers) <= codec.MaxLayers
		t := &track{index: index, first: s.description.First(index), layers: len(described.Layers)}
		var p player
		var err error
		switch {
		case index == 0 && !video:
			return errors.New("its video needs a newer layercast")
		case index == 0:
			t.pictures, err = newPictures(described, c.Sink, s.counters)
			s.tracks[mainPicture], p = t, t.pictures
		case index == 1 && video && c.SecondSink != nil:
			if t.pictures, err = newPictures(described, c.SecondSink, s.counters); err != nil {
				continue
			}
			s.tracks[secondPicture], p = t, t.pictures
		case described.Codec == wire.CodecOpus && t.layers == 1 && c.Speaker != nil && s.tracks[soundTrack] == nil:
			s.tracks[soundTrack], p = t, &sounds{speaker: c.Speaker, counters: s.counters}
			s.playout.timing.strict = true
		default:
			continue
		}
		if err != nil {
			return err
		}
		s.playout.players = append(s.playout.players, p)
		for n := range t.layers {
			l := &s.layers[t.first+n]
			l.player, l.depth = p, n
		}
	}
	main := s.tracks[mainPicture].pictures
	main.counted = true
	if c.Offline {
		main.startBy(max(s.description.Newest, s.description.Clock-mostLate))
	}
	return nil
}

// described returns what the sender last said of a track.
func (s *stream) described(r role) *wire.Track { return &s.description.Tracks[s.tracks[r].index] }

// level returns how many of a track's layers are joined.
func (s *stream) level(r role) int {
	t, level := s.tracks[r], 0
	for t != nil && level < t.layers && s.layers[t.first+level].joined {
		level++
	}
	return level
}

// expectMore says whether pictures should go on repeating when none comes.
func (s *stream) expectMore(more bool) {
	for _, t := range s.tracks {
		if t != nil && t.pictures != nil {
			t.pictures.repeats = more
		}
	}
}

// flush plays all that is buffered, at once.
func (s *stream) flush() error {
	s.expectMore(false)
	return s.playout.flush()
}
