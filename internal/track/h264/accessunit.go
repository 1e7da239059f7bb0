package h264

import (
	"encoding/binary"
	"errors"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/pion/rtp/codecs"

	"github.com/layercast/layercast/internal/track"
)

// The layout of a payload (RFC 6184, sections 5.3, 5.7.1 and 5.8).
const (
	unitTypeMask    = 0x1f
	aggregateHeader = 1 // bytes that open a STAP-A
	aggregateSize   = 2 // and that give the size of each NAL unit in it
)

var errMalformed = errors.New("not H.264 as RFC 6184 carries it")

// accessUnit is the packets of one frame that have come, in order.
type accessUnit []track.Packet

// whole reports whether nothing is missing from its first packet on. That none is
// missing before it shows by the frame before, or by key.
func (u accessUnit) whole() bool {
	if len(u) == 0 {
		return false
	}
	last := &u[len(u)-1]
	return last.Marker && last.Sequence.Sub(u[0].Sequence) == len(u)-1
}

// key reports whether it opens with a sequence parameter set, as key frames do.
func (u accessUnit) key() bool { return len(u) > 0 && carries(u[0].Data, h264.NALUTypeSPS) }

// frame reassembles a unit that is whole.
func (u accessUnit) frame() (track.Frame, error) {
	f := track.Frame{Key: u.key(), Level: u[0].Layer + 1, Time: u[0].Time, DecodeTime: u[0].Time}
	var depacketiser codecs.H264Packet
	for _, p := range u {
		units, err := depacketiser.Unmarshal(p.Data)
		if err != nil {
			return f, err
		}
		f.Data = append(f.Data, units...)
	}
	var units h264.AnnexB
	if units.Unmarshal(f.Data) != nil || h264.IsRandomAccess(units) != f.Key {
		return f, errMalformed
	}
	return f, nil
}

// carries reports whether a payload holds any part of a NAL unit of a type.
func carries(payload []byte, wanted h264.NALUType) bool {
	if len(payload) < 2 {
		return false
	}
	switch typeOf(payload[0]) {
	case h264.NALUTypeFUA:
		return typeOf(payload[1]) == wanted
	case h264.NALUTypeSTAPA:
		for rest := payload[aggregateHeader:]; len(rest) > aggregateSize; {
			if typeOf(rest[aggregateSize]) == wanted {
				return true
			}
			rest = rest[min(aggregateSize+int(binary.BigEndian.Uint16(rest)), len(rest)):]
		}
		return false
	default:
		return typeOf(payload[0]) == wanted
	}
}

func typeOf(header byte) h264.NALUType { return h264.NALUType(header & unitTypeMask) }

// InKeyFrame implements track.PredictiveCodec.
func (Codec) InKeyFrame(payload []byte) bool {
	return carries(payload, h264.NALUTypeSPS) || carries(payload, h264.NALUTypeIDR)
}
