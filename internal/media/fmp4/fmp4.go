// Package fmp4 wraps H.264 and AAC in fragmented MP4, as Media Source and HLS take it: an
// initialisation segment, and then fragments.
package fmp4

import (
	"errors"
	"fmt"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"github.com/layercast/layercast/internal/proto/wire"
)

// trackID is that of a stream's only track.
const trackID = 1

// Init is an initialisation segment, and what it says of its pictures.
type Init struct {
	Data          []byte
	Codec         string // for a MIME type's codecs parameter (RFC 6381)
	Width, Height int
}

// VideoInit returns the segment for the stream that a key frame starts. The frame
// is an access unit in the form of H.264's Annex B, with its parameter sets.
func VideoInit(keyFrame []byte) (Init, error) {
	var units h264.AnnexB
	if err := units.Unmarshal(keyFrame); err != nil {
		return Init{}, err
	}
	var codec codecs.H264
	for _, unit := range units {
		switch typeOf(unit) {
		case h264.NALUTypeSPS:
			codec.SPS = unit
		case h264.NALUTypePPS:
			codec.PPS = unit
		default:
		}
	}
	if codec.SPS == nil || codec.PPS == nil {
		return Init{}, errors.New("a key frame lacks its parameter sets")
	}
	var sps h264.SPS
	if err := sps.Unmarshal(codec.SPS); err != nil {
		return Init{}, fmt.Errorf("a key frame's sequence parameter set is damaged: %w", err)
	}

	var out seekablebuffer.Buffer
	segment := fmp4.Init{Tracks: []*fmp4.InitTrack{{ID: trackID, TimeScale: uint32(wire.VideoClock.Ticks(time.Second)), Codec: &codec}}}
	if err := segment.Marshal(&out); err != nil {
		return Init{}, err
	}
	profileAndLevel := codec.SPS[1:4]
	return Init{Data: out.Bytes(), Codec: fmt.Sprintf("avc1.%x", profileAndLevel), Width: sps.Width(), Height: sps.Height()}, nil
}

func typeOf(unit []byte) h264.NALUType {
	const typeMask = 0x1f
	return h264.NALUType(unit[0] & typeMask)
}

// Sample is one frame.
type Sample struct {
	Data     []byte // an access unit in the form of Annex B
	Key      bool
	Duration time.Duration // until the next is decoded
	Offset   time.Duration // from its decoding until it is shown
}

// VideoFragment returns a fragment whose first sample is decoded at start, which
// must not be negative. A stream's fragments are numbered in rising order.
func VideoFragment(number uint32, start time.Duration, samples []Sample) ([]byte, error) {
	ticks := wire.VideoClock.Ticks
	track := &fmp4.PartTrack{ID: trackID, BaseTime: uint64(ticks(start))}
	for _, s := range samples {
		var units h264.AnnexB
		if err := units.Unmarshal(s.Data); err != nil {
			return nil, err
		}
		payload, err := h264.AVCC(units).Marshal()
		if err != nil {
			return nil, err
		}
		// Times are rounded, not durations, so that no error adds up.
		track.Samples = append(track.Samples, &fmp4.Sample{
			Duration:        uint32(ticks(start+s.Duration) - ticks(start)),
			PTSOffset:       int32(ticks(start+s.Offset) - ticks(start)),
			IsNonSyncSample: !s.Key,
			Payload:         payload,
		})
		start += s.Duration
	}
	var out seekablebuffer.Buffer
	err := fmp4.Part{SequenceNumber: number, Tracks: []*fmp4.PartTrack{track}}.Marshal(&out)
	return out.Bytes(), err
}
