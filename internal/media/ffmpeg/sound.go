package ffmpeg

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"
)

// Sound is mono, at 48 kHz. As PCM it is 16-bit and little-endian. As Opus it has
// a constant rate, so its packets are of one size and need no container.
const (
	SampleRate = 48_000
	SampleSize = 2

	OpusRate   = 32_000
	OpusPacket = OpusRate / 8 / 50 // bytes in 20 ms
	// OpusDelay is how much later a sound comes out of a decoder than it went
	// into the encoder, which containers call the pre-skip.
	OpusDelay = 6500 * time.Microsecond
)

var (
	pcm    = []string{"-f", "s16le", "-ar", strconv.Itoa(SampleRate), "-ac", "1"}
	toOpus = []string{
		"-map", "0:a:0", "-ar", strconv.Itoa(SampleRate), "-ac", "1", "-c:a", "libopus", "-application", "audio",
		"-b:a", strconv.Itoa(OpusRate), "-vbr", "off", "-frame_duration", "20", "-flush_packets", "1", "-f", "data", "pipe:1",
	}
)

// ByTimestamps is a filter that makes samples follow their timestamps from zero
// on, with silence in any gap.
const ByTimestamps = "aresample=async=1:min_hard_comp=0.01:first_pts=0"

// Track asks for the sound of a file or URL.
type Track struct {
	Name   string
	InStep bool // start when a Video of the same file does
}

// Start decodes the track to PCM.
func (t Track) Start() (*Process, error) {
	args := slices.Concat([]string{"-i", input(t.Name), "-map", "0:a:0", "-af", ByTimestamps}, pcm, []string{"pipe:1"})
	if t.InStep {
		args = append(args, commonStart...)
	}
	return Start("FFmpeg cannot read its sound (%s): check that it has some, and that ffplay plays it", args...)
}

// StartEncoder turns the PCM that is written to it into Opus.
func StartEncoder() (*Process, error) {
	return start(explainEncoder, slices.Concat(atOnce, pcm, []string{"-i", "pipe:0"}, toOpus))
}

// noEncoder matches how FFmpeg's versions say that an encoder is not built in.
var noEncoder = regexp.MustCompile(`Unknown encoder|Encoder not found`)

func explainEncoder(reason string) error {
	if noEncoder.MatchString(reason) {
		return fmt.Errorf("FFmpeg cannot encode Opus (%s): install one that has libopus", reason)
	}
	return fmt.Errorf("FFmpeg failed to encode the sound (%s)", reason)
}

// LiveSound asks for sound that keeps its own time.
type LiveSound struct {
	System string // pulse, alsa, avfoundation or dshow; empty for a URL
	Name   string
}

// Start delivers the sound as Opus.
func (l LiveSound) Start() (*Process, error) {
	var args []string
	switch l.System {
	case "":
		return Start("FFmpeg cannot read its sound (%s): check that ffplay plays it", append([]string{"-re", "-i", l.Name}, toOpus...)...)
	case "pulse":
		// The server would otherwise gather up to two seconds at a time.
		args = []string{"-name", "layercast", "-fragment_size", strconv.Itoa(2 * SampleSize * SampleRate / 100)}
	case "dshow":
		args = []string{"-audio_buffer_size", "20"}
	}
	args = slices.Concat(atOnce, args, []string{"-f", l.System, "-i", l.Name}, toOpus)
	return Start("FFmpeg cannot record from it (%s)", args...)
}
