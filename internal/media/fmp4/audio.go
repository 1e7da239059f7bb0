package fmp4

import (
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"
)

const (
	// AACFrameSamples is the length of a frame of AAC.
	AACFrameSamples = mpeg4audio.SamplesPerAccessUnit

	sampleRate = 48000
)

// AudioInit returns the segment for a stream of mono AAC-LC at 48 kHz.
func AudioInit() (Init, error) {
	codec := &codecs.MPEG4Audio{Config: mpeg4audio.AudioSpecificConfig{Type: mpeg4audio.ObjectTypeAACLC, SampleRate: sampleRate, ChannelConfig: 1}}
	var out seekablebuffer.Buffer
	segment := fmp4.Init{Tracks: []*fmp4.InitTrack{{ID: trackID, TimeScale: sampleRate, Codec: codec}}}
	err := segment.Marshal(&out)
	return Init{Data: out.Bytes(), Codec: "mp4a.40.2"}, err
}

// AudioFragment returns a fragment of such a stream's frames, which start at a
// number of samples.
func AudioFragment(number uint32, start int64, frames [][]byte) ([]byte, error) {
	track := &fmp4.PartTrack{ID: trackID, BaseTime: uint64(start)}
	for _, frame := range frames {
		track.Samples = append(track.Samples, &fmp4.Sample{Duration: AACFrameSamples, Payload: frame})
	}
	var out seekablebuffer.Buffer
	err := fmp4.Part{SequenceNumber: number, Tracks: []*fmp4.PartTrack{track}}.Marshal(&out)
	return out.Bytes(), err
}
