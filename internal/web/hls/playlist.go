package hls

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const (
	// playlistHeader claims the version that has EXT-X-GAP.
	playlistHeader = "#EXTM3U\n#EXT-X-VERSION:8\n#EXT-X-INDEPENDENT-SEGMENTS\n"

	// noCaptionsName is a segment for a slot that has none.
	noCaptionsName = "none.vtt"
	// CaptionsHeader starts a segment of captions, whose times are the time line's.
	CaptionsHeader = "WEBVTT\nX-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000\n"

	// peakPercent is how far a segment may exceed its level's rate, by emptying the
	// encoder's buffer.
	peakPercent = 125
)

// multivariantNames are the playlists that players are given.
var multivariantNames = map[string]Medium{"live.m3u8": Main, "second.m3u8": Second}

func mediaPlaylistName(medium Medium, level int) string {
	return fmt.Sprintf("%v%d.m3u8", medium, level)
}

// latest returns a medium's levels, rising, in the latest slots that have it.
func (s *Store) latest(medium Medium) (levels []*Rendition) {
	newest := -1
	for _, r := range s.renditions {
		if r.Medium == medium {
			newest = max(newest, r.last)
		}
	}
	for _, r := range slices.Backward(s.renditions) {
		listed := slices.ContainsFunc(levels, func(other *Rendition) bool { return other.Level == r.Level })
		if r.Medium == medium && !listed && (!r.ended || r.last >= newest-1) {
			levels = append(levels, r)
		}
	}
	slices.SortFunc(levels, func(a, b *Rendition) int { return cmp.Compare(a.Level, b.Level) })
	return levels
}

// multivariant returns the playlist of a picture's levels, each with the sound and
// the captions. It is nil if there is no such picture.
func (s *Store) multivariant(picture Medium) []byte {
	levels, sounds := s.latest(picture), s.latest(Sound)
	if len(levels) == 0 || len(sounds) == 0 {
		return nil
	}
	b := []byte(playlistHeader)
	b = fmt.Appendf(b, "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"sound\",NAME=\"Sound\",DEFAULT=YES,AUTOSELECT=YES,CHANNELS=\"1\",URI=%q\n", mediaPlaylistName(Sound, 0))
	groups := `AUDIO="sound",CLOSED-CAPTIONS=NONE`
	if len(s.latest(Captions)) > 0 {
		b = fmt.Appendf(b, "#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"captions\",NAME=\"Captions\",DEFAULT=YES,AUTOSELECT=YES,URI=%q\n", mediaPlaylistName(Captions, 0))
		groups += `,SUBTITLES="captions"`
	}
	for _, r := range levels {
		rate := r.Rate + sounds[0].Rate
		b = fmt.Appendf(b, "#EXT-X-STREAM-INF:BANDWIDTH=%d,AVERAGE-BANDWIDTH=%d,CODECS=\"%s,%s\",RESOLUTION=%dx%d,%s\n%s\n",
			rate/100*peakPercent, rate, r.Codec, sounds[0].Codec, r.Width, r.Height, groups, mediaPlaylistName(picture, r.Level))
	}
	return b
}

// mediaPlaylist lists every complete slot, so that all playlists number their
// segments alike. Where a level is missing another stands in, and so a player
// carries on into a talk with other levels.
func (s *Store) mediaPlaylist(medium Medium, level int) []byte {
	slots := s.slots[:s.complete-s.first]
	b := fmt.Appendf([]byte(playlistHeader), "#EXT-X-TARGETDURATION:%d\n#EXT-X-MEDIA-SEQUENCE:%d\n#EXT-X-DISCONTINUITY-SEQUENCE:%d\n",
		StartOf(MaxSlots)/time.Second, s.sequence+int64(s.first), slots[0].run)
	var mapped *Rendition
	for i, in := range slots {
		newRun := i > 0 && in.run != slots[i-1].run
		if newRun {
			b = append(b, "#EXT-X-DISCONTINUITY\n"...)
		}
		if i == 0 || newRun {
			b = fmt.Appendf(b, "#EXT-X-PROGRAM-DATE-TIME:%s\n", in.captured.UTC().Format("2006-01-02T15:04:05.000Z"))
		}
		r := in.nearest(medium, level)
		if r != nil && r != mapped && r.Init != nil {
			b = fmt.Appendf(b, "#EXT-X-MAP:URI=\"media/%s/%s\"\n", r.id, initName)
			mapped = r
		}
		b = fmt.Appendf(b, "#EXTINF:%.3f,\n", in.durations[medium].Seconds())
		switch {
		case r != nil:
			b = fmt.Appendf(b, "media/%s/%d%s\n", r.id, s.first+i, medium.extension())
		case medium == Captions:
			b = append(b, noCaptionsName+"\n"...)
		default:
			b = fmt.Appendf(b, "#EXT-X-GAP\nmedia/%s/%d%s\n", s.instance, s.first+i, medium.extension())
		}
	}
	if s.talk.Over {
		b = append(b, "#EXT-X-ENDLIST\n"...)
	}
	return b
}

func (m Medium) extension() string {
	if m == Captions {
		return ".vtt"
	}
	return ".m4s"
}
