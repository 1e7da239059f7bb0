package ffmpeg

import (
	"context"
	"errors"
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
	OpusFrame  = 20 * time.Millisecond
	OpusPacket = OpusRate / 8 / 50 // bytes in 20 ms
	// OpusDelay is how much later a sound comes out of a decoder than it went
	// into the encoder, which containers call the pre-skip.
	OpusDelay = 6500 * time.Microsecond
)

var (
	pcm         = []string{"-f", "s16le", "-ar", strconv.Itoa(SampleRate), "-ac", "1"}
	opusEncoder = []string{
		"-ar", strconv.Itoa(SampleRate), "-ac", "1", "-sample_fmt", "s16", "-c:a", "libopus", "-application", "audio",
		"-b:a", strconv.Itoa(OpusRate), "-vbr", "off", "-frame_duration", "20",
	}
	toOpus = slices.Concat([]string{"-map", "0:a:0"}, opusEncoder, []string{"-flush_packets", "1", "-f", "data", "pipe:1"})
)

// OpusSilence is a packet that decodes to silence: a CELT frame with its silence flag
// set (RFC 6716, section 4.3). It has the size of any other, so traffic shows no pause.
var OpusSilence = append([]byte{0xf8, 0xff, 0xfe}, make([]byte, OpusPacket-3)...)

// ByTimestamps is a filter that makes samples follow their timestamps from zero
// on, with silence in any gap.
const ByTimestamps = "aresample=async=1:min_hard_comp=0.01:first_pts=0"

// Track is a plan for decoding a file's sound.
type Track struct {
	name string
	args []string
}

// Track plans the decoding, and may look into the file again for that. In step, the
// sound starts when a Video of the same file does.
func (f File) Track(inStep bool) Track {
	filters := chain(closeSoundJumps(f.maxGap()), f.downmix(), ByTimestamps)
	args := slices.Concat(input(f.Name), f.soundMap(), []string{"-af", filters}, pcm, []string{"pipe:1"})
	if inStep {
		args = append(args, f.commonStart()...)
	}
	return Track{f.Name, args}
}

// Start decodes the track to PCM.
func (t Track) Start() (*Process, error) {
	return start(complain("FFmpeg cannot read its sound (%s): check that it has some, and that ffplay plays it", t.name), t.args)
}

// StartEncoder turns the PCM that is written to it into Opus.
func StartEncoder() (*Process, error) {
	return start(explainEncoder, slices.Concat(atOnce, pcm, []string{"-i", "pipe:0"}, toOpus))
}

// ErrNoOpus means that FFmpeg was built without an encoder for the sound.
var ErrNoOpus = errors.New("FFmpeg cannot encode Opus: install one that has libopus")

// noEncoder matches how FFmpeg's versions say that an encoder is not built in.
var noEncoder = regexp.MustCompile(`Unknown encoder|Encoder not found`)

func explainEncoder(reason string) error {
	if noEncoder.MatchString(reason) {
		return ErrNoOpus
	}
	return fmt.Errorf("FFmpeg failed to encode the sound (%s)", reason)
}

// LiveSound asks for the sound of a device.
type LiveSound struct {
	System string // pulse, alsa, avfoundation or dshow
	Name   string
}

func (l LiveSound) String() string { return l.System + ":" + l.Name }

// soundSource matches a line of ffmpeg -sources.
var soundSource = regexp.MustCompile(`(?m)^[* ] (\S+) \[(.*)\]`)

// SoundDevices returns the description of each of a system's devices, by its name.
func SoundDevices(system string) map[string]string {
	text, _ := output("ffmpeg", []string{"-sources", system}) // a system that is not there has none
	devices := map[string]string{}
	for _, m := range soundSource.FindAllStringSubmatch(string(text), -1) {
		devices[m[1]] = m[2]
	}
	return devices
}

// Start delivers the sound as Opus, until ctx is done.
func (l LiveSound) Start(ctx context.Context) (*Process, error) {
	var args []string
	switch l.System {
	case "pulse":
		// The server would otherwise gather up to two seconds at a time.
		args = []string{"-name", "layercast", "-fragment_size", strconv.Itoa(2 * SampleSize * SampleRate / 100)}
	case "dshow":
		args = []string{"-audio_buffer_size", "20"}
	}
	args = slices.Concat(atOnce, args, []string{"-f", l.System, "-i", l.Name}, toOpus)
	return startUntil(ctx, complain("FFmpeg cannot record from it (%s)", ""), args)
}
