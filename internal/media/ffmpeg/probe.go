package ffmpeg

import (
	"cmp"
	"context"
	"encoding/json"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// probeTimeout bounds each look into a file, which may be on a slow server.
	probeTimeout = 30 * time.Second
	// maxLength is the longest that a file is believed to be.
	maxLength = 365 * 24 * time.Hour
)

// File is a file or URL, and the streams that a player would take from it.
type File struct {
	Name string
	// Probed is false if nothing is known, and FFmpeg's first streams are used.
	Probed         bool
	Picture, Sound *Stream // nil if there is none
	streams        []Stream
	span           span
	container      string
}

// Stream is what ffprobe says of one.
type Stream struct {
	span
	Index         int
	Kind          string `json:"codec_type"`
	Codec         string `json:"codec_name"`
	Width, Height int
	Pixels        string `json:"pix_fmt"`
	Matrix        string `json:"color_space"`
	Transfer      string `json:"color_transfer"`
	Primaries     string `json:"color_primaries"`
	FieldOrder    string `json:"field_order"`
	BaseRate      string `json:"r_frame_rate"`
	MeanRate      string `json:"avg_frame_rate"`
	Frames        string `json:"nb_frames"`
	Channels      int
	Layout        string `json:"channel_layout"`
	Disposition   map[string]int
	Tags          map[string]string
	SideData      []struct {
		DolbyVision int `json:"dv_profile"`
	} `json:"side_data_list"`
}

type span struct {
	Start    float64 `json:"start_time,string"`
	Duration float64 `json:"duration,string"`
}

// Probe looks into a file, or a URL that bears opening twice. It learns nothing
// without ffprobe, or of what FFmpeg cannot read.
func Probe(name string) File {
	var report struct {
		Streams  []Stream
		Programs []struct{ Streams []Stream }
		Format   struct {
			span
			Name string `json:"format_name"`
		}
	}
	if ffprobe(name, &report, "-show_streams", "-show_programs", "-show_format") != nil || len(report.Streams) == 0 {
		return File{Name: name}
	}
	f := File{Name: name, Probed: true, streams: report.Streams, span: report.Format.span, container: report.Format.Name}
	f.Picture = best(report.Streams, "video")
	f.Sound = best(report.Streams, "audio")
	// A broadcast's programmes, and a playlist's variants, each have their own sound.
	for _, p := range report.Programs {
		if f.Picture != nil && slices.ContainsFunc(p.Streams, func(s Stream) bool { return s.Index == f.Picture.Index }) {
			f.Sound = cmp.Or(best(p.Streams, "audio"), f.Sound)
		}
	}
	return f
}

func ffprobe(name string, report any, args ...string) error {
	text, err := output("ffprobe", slices.Concat([]string{"-of", "json"}, args, input(name)))
	if err != nil {
		return err
	}
	return json.Unmarshal(text, report)
}

// output runs a program of FFmpeg's for a short answer.
func output(program string, args []string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	return exec.CommandContext(ctx, program, append([]string{"-loglevel", "quiet"}, args...)...).Output()
}

// best returns the stream of a kind that ranks highest, and the first among equals.
func best(streams []Stream, kind string) *Stream {
	var chosen *Stream
	for i := range streams {
		s := &streams[i]
		if s.Kind == kind && (chosen == nil || slices.Compare(s.rank(), chosen.rank()) > 0) {
			chosen = s
		}
	}
	return chosen
}

// rank lists what counts for a stream, the weightiest first.
func (s *Stream) rank() []int {
	area := s.Width * s.Height
	usable := min(area+s.Channels, 1)
	moving := 1
	if s.Still() {
		moving = 0
	}
	aside := s.Disposition["comment"] + s.Disposition["visual_impaired"]
	return []int{usable, moving, s.Disposition["default"], -aside, area}
}

// Still reports whether a picture is cover art, or has one frame.
func (s *Stream) Still() bool {
	return s.Kind == "video" && (s.cover() || s.Frames == "1")
}

func (s *Stream) cover() bool { return s.Disposition["attached_pic"] != 0 }

func (s *Stream) tag(key string) string { return cmp.Or(s.Tags[key], s.Tags[strings.ToUpper(key)]) }

// Count returns how many streams of the same kind a player would offer, s included.
func (f File) Count(s *Stream) (n int) {
	for _, other := range f.streams {
		if other.Kind == s.Kind && !other.Still() {
			n++
		}
	}
	return n
}

// End returns the time from the file's start to a stream's end, or 0 if it is unknown.
func (f File) End(s *Stream) time.Duration {
	if s == nil {
		return 0
	}
	seconds := f.span.Duration
	if s.Duration > 0 {
		seconds = s.Start - f.span.Start + s.Duration
	} else if tagged, ok := parseClock(s.tag("duration")); ok { // as Matroska has it
		seconds = tagged.Seconds() - f.span.Start
	}
	if seconds <= 0 || seconds > maxLength.Seconds() {
		return 0
	}
	return time.Duration(seconds * float64(time.Second))
}

// parseClock reads HOURS:MINUTES:SECONDS.
func parseClock(text string) (time.Duration, bool) {
	withUnits := strings.Replace(strings.Replace(text, ":", "h", 1), ":", "m", 1) + "s"
	d, err := time.ParseDuration(withUnits)
	return d, err == nil && d > 0
}

// MeasureSound reads through the sound for its length, which an MP3 only estimates.
func (f File) MeasureSound() time.Duration {
	text, _ := output("ffmpeg", slices.Concat(input(f.Name), f.soundMap(), []string{"-c", "copy", "-progress", "pipe:1", "-f", "null", "-"}))
	length := f.End(f.Sound)
	for line := range strings.Lines(string(text)) {
		value, isTime := strings.CutPrefix(strings.TrimSpace(line), "out_time=")
		if measured, ok := parseClock(value); isTime && ok {
			length = measured
		}
	}
	return length
}

func (f File) pictureMap() []string { return streamMap(f.Picture, "0:v:0") }
func (f File) soundMap() []string   { return streamMap(f.Sound, "0:a:0") }

func streamMap(s *Stream, unprobed string) []string {
	if s == nil {
		return []string{"-map", unprobed}
	}
	return []string{"-map", "0:" + strconv.Itoa(s.Index)}
}

// commonStart is a second output, which discards both the picture and the sound.
// FFmpeg times a transport stream from the first packet of the tracks in use, so
// two processes agree on the start only if both use both tracks.
func (f File) commonStart() []string {
	return slices.Concat(f.pictureMap(), f.soundMap(), []string{"-c", "copy", "-f", "null", "-"})
}

// Finite reports whether the file is known to have a length, as a live playlist has not.
func (f File) Finite() bool { return f.span.Duration > 0 }
