package ffmpeg

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	// The sample of a file's sound that the mix to mono is chosen by.
	mixSeconds    = 30
	mixSampleRate = 8000

	// minActiveShare of the loudest channel's energy, 30 dB down, counts as in use.
	minActiveShare = 0.001
	// minOpposition is the correlation, negated, from which two channels would cancel.
	minOpposition = 0.7

	// limiter keeps a mix from clipping, and leaves its level alone otherwise.
	limiter = "alimiter=level=0:attack=1"

	// surroundMix has ITU-R BS.775's weights. FFmpeg's own mix lowers them all, so
	// that it cannot clip, and speech in the centre is then 8 dB down.
	surroundMix = "pan=mono|c0=FC+0.707*FL+0.707*FR+0.707*FLC+0.707*FRC+0.5*SL+0.5*SR+0.5*BL+0.5*BR+0.5*BC"
)

// downmix returns a filter that mixes the sound to mono, or "" for FFmpeg's own mix.
func (f File) downmix() string {
	s := f.Sound
	if s == nil || s.Channels < 2 {
		return ""
	}
	surround := s.Channels > 2 && strings.Contains(s.Layout, ".") && !strings.Contains(s.Layout, "channels")
	if surround {
		return chain("aformat=sample_fmts=fltp", surroundMix, limiter)
	}
	sample := []string{"-t", strconv.Itoa(mixSeconds), "-ar", strconv.Itoa(mixSampleRate), "-f", "s16le", "pipe:1"}
	samples, _ := output("ffmpeg", slices.Concat(input(f.Name), f.soundMap(), sample)) // without any, all channels count alike
	weights, active := mixWeights(samples, s.Channels)
	terms := make([]string, s.Channels)
	for channel, weight := range weights {
		terms[channel] = fmt.Sprintf("%+.4f*c%d", weight, channel)
	}
	mix := "pan=mono|c0=" + strings.TrimPrefix(strings.Join(terms, ""), "+")
	if active < s.Channels {
		return chain("aformat=sample_fmts=fltp", mix, limiter)
	}
	return mix
}

// mixWeights returns each channel's weight, given interleaved 16-bit samples. A
// microphone on one channel keeps its level, and one that is wired the wrong way
// round does not cancel another. No channel is left out, as it may be used later.
func mixWeights(samples []byte, channels int) (weights []float64, active int) {
	product := func(a, b int) (sum float64) {
		for frame := samples; len(frame) >= channels*SampleSize; frame = frame[channels*SampleSize:] {
			x, y := binary.LittleEndian.Uint16(frame[a*SampleSize:]), binary.LittleEndian.Uint16(frame[b*SampleSize:])
			sum += float64(int16(x)) * float64(int16(y))
		}
		return sum
	}
	energy := make([]float64, channels)
	for c := range energy {
		energy[c] = product(c, c)
	}
	loudest := slices.Index(energy, slices.Max(energy))
	for _, e := range energy {
		if e >= minActiveShare*energy[loudest] {
			active++
		}
	}
	weights = slices.Repeat([]float64{1 / float64(active)}, channels)
	for c := range weights {
		shared := product(c, loudest)
		if shared < 0 && shared*shared > minOpposition*minOpposition*energy[c]*energy[loudest] {
			weights[c] = -weights[c]
		}
	}
	return weights, active
}
