package movie

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// Raw pictures and Opus reach FFmpeg as one Matroska stream (RFC 9559), which
// gives each its time. With two pipes, FFmpeg could wait on the wrong one.

const (
	pictureTrack = 1
	soundTrack   = 2

	tick = time.Microsecond
)

// Element identifiers.
const (
	idHeader         = "\x1a\x45\xdf\xa3"
	idDocType        = "\x42\x82"
	idSegment        = "\x18\x53\x80\x67"
	idInfo           = "\x15\x49\xa9\x66"
	idTimestampScale = "\x2a\xd7\xb1"
	idTracks         = "\x16\x54\xae\x6b"
	idTrackEntry     = "\xae"
	idTrackNumber    = "\xd7"
	idTrackType      = "\x83"
	idFrameDuration  = "\x23\xe3\x83"
	idCodec          = "\x86"
	idCodecPrivate   = "\x63\xa2"
	idVideo          = "\xe0"
	idWidth          = "\xb0"
	idHeight         = "\xba"
	idFourCC         = "\x2e\xb5\x24"
	idAudio          = "\xe1"
	idChannels       = "\x9f"
	idCluster        = "\x1f\x43\xb6\x75"
	idTimestamp      = "\xe7"
	idSimpleBlock    = "\xa3"
)

// appendStart opens an element. Every size takes eight bytes.
func appendStart(b []byte, id string, size int) []byte {
	return binary.BigEndian.AppendUint64(append(b, id...), 1<<56|uint64(size))
}

func element(id string, parts ...[]byte) []byte {
	content := slices.Concat(parts...)
	return append(appendStart(nil, id, len(content)), content...)
}

func number[N int | time.Duration](id string, n N) []byte {
	return element(id, binary.BigEndian.AppendUint64(nil, uint64(n)))
}

func text(id, s string) []byte { return element(id, []byte(s)) }

// header starts a stream of no known length.
func header(format codec.Format) []byte {
	const video, audio, unknownSize = 1, 2, "\xff"
	// Version 1, stereo, and no pre-skip: senders have allowed for it.
	opusHead := binary.LittleEndian.AppendUint32([]byte("OpusHead\x01\x02\x00\x00"), ffmpeg.SampleRate)
	return slices.Concat(
		element(idHeader, text(idDocType, "matroska")),
		[]byte(idSegment+unknownSize),
		element(idInfo, number(idTimestampScale, tick)),
		element(idTracks,
			element(idTrackEntry, number(idTrackNumber, pictureTrack), number(idTrackType, video),
				text(idCodec, "V_UNCOMPRESSED"), number(idFrameDuration, format.FrameTime(1)),
				element(idVideo, number(idWidth, format.Width), number(idHeight, format.Height), text(idFourCC, "I420"))),
			element(idTrackEntry, number(idTrackNumber, soundTrack), number(idTrackType, audio),
				text(idCodec, "A_OPUS"), element(idCodecPrivate, opusHead, []byte{0, 0, 0}),
				element(idAudio, number(idChannels, 2)))))
}

// appendBlock opens a cluster of one block, to be followed by size bytes.
func appendBlock(b []byte, track byte, at time.Duration, size int) []byte {
	const keyFrame = 0x80
	start := append(appendStart(number(idTimestamp, at/tick), idSimpleBlock, 4+size), 0x80|track, 0, 0, keyFrame)
	return append(appendStart(b, idCluster, len(start)+size), start...)
}
