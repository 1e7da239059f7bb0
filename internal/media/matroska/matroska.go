// Package matroska writes the Matroska streams (RFC 9559) that carry frames to
// FFmpeg. Unlike a raw stream, one gives each frame its time and its end, and
// takes picture and sound down one pipe: with two, FFmpeg could wait on the wrong one.
package matroska

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// The numbers of the tracks.
const (
	PictureTrack = 1
	SoundTrack   = 2
)

const (
	// MaxBlockHeader is the most that AppendBlock appends.
	MaxBlockHeader = 64

	tick = time.Microsecond
)

// InputArgs have FFmpeg read a stream from its standard input, and start at once.
var InputArgs = []string{"-probesize", "32", "-f", "matroska", "-i", "pipe:0"}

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

// Track is the description of one.
type Track []byte

// RawPictures describes uncompressed 4:2:0 pictures.
func RawPictures(f codec.Format) Track { return pictures(f, "V_UNCOMPRESSED", text(idFourCC, "I420")) }

// H264 describes access units in the form of Annex B, with parameter sets in each
// key frame. The standard asks for another form, but FFmpeg takes both.
func H264(f codec.Format) Track { return pictures(f, "V_MPEG4/ISO/AVC", nil) }

// VP8 describes frames as RFC 6386 has them.
func VP8(f codec.Format) Track { return pictures(f, "V_VP8", nil) }

func pictures(f codec.Format, codecID string, colourSpace []byte) Track {
	const video = 1
	return element(idTrackEntry, number(idTrackNumber, PictureTrack), number(idTrackType, video),
		text(idCodec, codecID), number(idFrameDuration, f.FrameTime(1)),
		element(idVideo, number(idWidth, f.Width), number(idHeight, f.Height), colourSpace))
}

// Opus describes a talk's sound.
func Opus() Track {
	const audio = 2
	// Version 1, stereo, and no pre-skip: senders have allowed for it.
	head := binary.LittleEndian.AppendUint32([]byte("OpusHead\x01\x02\x00\x00"), ffmpeg.SampleRate)
	return element(idTrackEntry, number(idTrackNumber, SoundTrack), number(idTrackType, audio),
		text(idCodec, "A_OPUS"), element(idCodecPrivate, head, []byte{0, 0, 0}),
		element(idAudio, number(idChannels, 2)))
}

// Header starts a stream of no known length.
func Header(tracks ...Track) []byte {
	const unknownSize = "\xff"
	return slices.Concat(
		element(idHeader, text(idDocType, "matroska")),
		[]byte(idSegment+unknownSize),
		element(idInfo, number(idTimestampScale, tick)),
		element(idTracks, slices.Concat(tracks...)))
}

// Block describes one frame.
type Block struct {
	Track     byte
	Time      time.Duration
	Predicted bool // it is not a key frame
	Size      int
}

// AppendBlock opens a cluster of one block, to be followed by the frame's bytes.
func AppendBlock(b []byte, block Block) []byte {
	const keyFrame = 0x80
	var flags byte
	if !block.Predicted {
		flags = keyFrame
	}
	start := appendStart(number(idTimestamp, block.Time/tick), idSimpleBlock, 4+block.Size)
	start = append(start, 0x80|block.Track, 0, 0, flags)
	return append(appendStart(b, idCluster, len(start)+block.Size), start...)
}
