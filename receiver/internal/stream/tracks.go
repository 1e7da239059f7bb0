package stream

import (
	"errors"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/receiver/internal/playout"
)

// Main is the track of the main picture.
const Main = 0

// maxPreroll is how long before its first description a recording's picture may
// be taken to start.
const maxPreroll = 6 * time.Second

// Outputs are where tracks go. A track with no output is never joined.
type Outputs struct {
	// Codec finds one by its number in a description, or returns nil.
	Codec func(id uint8) track.Codec
	// Pictures take the picture tracks in order. The first may have no functions, and
	// the main picture is then received without being decoded.
	Pictures []playout.VideoOutput
	Sound    func(playout.Sound) error
	Text     func(track.Cue) error
}

// boundTrack is a track and its player.
type boundTrack struct {
	codec  track.Codec
	player playout.Player // nil if the track is of no use here
	video  *playout.Video // the same, for a picture
	level  int

	predictive track.PredictiveCodec // the codec, if it is one
	keyFrames  KeyFrames
	outgoing   Outgoing
}

// bind gives each output the first track left that suits it. Any other track is
// passed over, so that a later release can add kinds.
func (s *Stream) bind(outputs Outputs) error {
	s.tracks = make([]boundTrack, len(s.description.Tracks))
	for i := range s.tracks {
		described, t := &s.description.Tracks[i], &s.tracks[i]
		t.codec = outputs.Codec(described.Codec)
		video, isVideo := t.codec.(track.VideoCodec)
		t.predictive, _ = t.codec.(track.PredictiveCodec)
		audio, isAudio := t.codec.(track.AudioCodec)
		text, isText := t.codec.(track.TextCodec)
		switch {
		case isVideo && described.Media == wire.Video && len(outputs.Pictures) > 0:
			player, err := playout.NewVideo(video, described, outputs.Pictures[0])
			if err == nil {
				t.player, t.video, outputs.Pictures = player, player, outputs.Pictures[1:]
			} else if i == Main {
				return err
			}
		case i == Main:
			return errors.New("its video needs a newer layercast")
		case isAudio && described.Media == wire.Audio && described.Levels() == 1 && outputs.Sound != nil:
			t.player, outputs.Sound = playout.NewAudio(audio, outputs.Sound), nil
		case isText && described.Media == wire.Text && described.Levels() == 1 && outputs.Text != nil:
			t.player, outputs.Text = playout.NewText(text, outputs.Text), nil
		}
		if t.player != nil {
			s.playout.Add(t.player)
		}
		for n := range described.Layers {
			l := &s.layers[s.description.First(i)+n]
			l.track, l.number = t, n
		}
	}
	if s.offline {
		s.tracks[Main].video.StartBy(max(s.description.Newest, s.description.Clock-maxPreroll))
	}
	return nil
}

// Plays reports whether a track has an output.
func (s *Stream) Plays(track int) bool { return s.tracks[track].player != nil }

// Find returns the number of the nth track of a medium that is played, from 0.
func (s *Stream) Find(media wire.Media, nth int) (track int, ok bool) {
	for i := range s.tracks {
		if !s.Plays(i) || s.description.Tracks[i].Media != media {
			continue
		}
		if nth == 0 {
			return i, true
		}
		nth--
	}
	return 0, false
}

// Large returns the picture that matters most to a viewer: a screen, or else the
// main one. Swapped gives the other, if two are played.
func (s *Stream) Large(swapped bool) (track int) {
	second, ok := s.Find(wire.Video, 1)
	if !ok {
		return Main
	}
	tracks := s.description.Tracks
	secondIsLarge := tracks[second].Screen && !tracks[Main].Screen
	if secondIsLarge == swapped {
		return Main
	}
	return second
}

// Concealed returns the share of a loss's harm that a played track's decoder hides.
func (s *Stream) Concealed(track int) float64 { return s.tracks[track].codec.Concealed() }

// Level returns the one that a track was last given.
func (s *Stream) Level(track int) int { return s.tracks[track].level }

// SetLevel holds the layers of a track's level, and of any that it is leaving.
func (s *Stream) SetLevel(track, level int, outgoing Outgoing, now time.Duration) {
	t, described := &s.tracks[track], &s.description.Tracks[track]
	t.level, t.outgoing = level, outgoing
	if t.video != nil {
		t.video.SetLevel(level)
	}
	for n := range described.Layers {
		wanted := described.Level(level).Holds(n) || n+1 == outgoing.Level
		s.layers[s.description.First(track)+n].hold(wanted, now)
	}
}

// SetLevels holds the layers of every level up to top, and leaves it to the
// decoder to find out which of them arrive.
func (s *Stream) SetLevels(track, top int, now time.Duration) {
	s.tracks[track].level, s.tracks[track].outgoing = top, Outgoing{}
	for n := range s.description.Tracks[track].Layers {
		s.layers[s.description.First(track)+n].hold(n < top, now)
	}
}

func (s *Stream) setRepeats(repeats bool) {
	for _, t := range s.tracks {
		if t.video != nil {
			t.video.SetRepeats(repeats)
		}
	}
}

// Close ends the decoders.
func (s *Stream) Close() {
	for _, t := range s.tracks {
		if t.video != nil {
			t.video.Close()
		}
	}
}
