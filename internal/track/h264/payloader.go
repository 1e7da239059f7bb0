package h264

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/pion/rtp/codecs"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

var startCode = []byte{0, 0, 1}

// Unit is one coded frame of a stream: an access unit.
type Unit struct {
	// NALUs are its slices, after an SPS and a PPS if it is a key frame.
	NALUs [][]byte
	Key   bool
}

// AnnexB returns the unit as a decoder reads it from a file.
func (u Unit) AnnexB() []byte {
	return slices.Concat(startCode, bytes.Join(u.NALUs, startCode))
}

// payloads cuts the unit into packets of a layer (RFC 6184, non-interleaved mode).
// The parameter sets share the first.
func (u Unit) payloads(layer int) []track.Payload {
	var payloader codecs.H264Payloader
	var payloads []track.Payload
	for _, nalu := range u.NALUs {
		for _, data := range payloader.Payload(wire.MaxPayload, nalu) {
			payloads = append(payloads, track.Payload{Layer: layer, Data: data})
		}
	}
	if len(payloads) > 0 {
		payloads[len(payloads)-1].Marker = true
	}
	return payloads
}

// parameterSets are a stream's latest. Encoders differ in where they put them: in
// the container, before the first frame, or before every key frame.
type parameterSets struct{ sps, pps []byte }

// unit reads Annex B, and keeps only what a decoder needs. It returns false
// if that is nothing.
func (p *parameterSets) unit(annexB []byte) (u Unit, ok bool) {
	for nalu := range bytes.SplitSeq(annexB, startCode) {
		nalu = bytes.TrimRight(nalu, "\x00") // of a longer start code
		if len(nalu) == 0 {
			continue
		}
		switch kind := typeOf(nalu[0]); kind {
		case h264.NALUTypeSPS:
			p.sps = nalu
		case h264.NALUTypePPS:
			p.pps = nalu
		case h264.NALUTypeNonIDR, h264.NALUTypeIDR:
			u.NALUs, u.Key = append(u.NALUs, nalu), kind == h264.NALUTypeIDR
		}
	}
	if len(u.NALUs) == 0 || p.sps == nil || p.pps == nil {
		return Unit{}, false
	}
	if u.Key {
		u.NALUs = slices.Insert(u.NALUs, 0, p.sps, p.pps)
	}
	return u, true
}
