package ingest

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"time"

	"github.com/abema/go-mp4"
	"github.com/bluenviron/gortmplib/pkg/message"
)

// RTMP's media messages are the tags of an FLV file, in Adobe's "Video File Format
// Specification, Version 10".

const (
	// flvHeader promises sound and picture, and ends with the size of no earlier tag.
	flvHeader = "FLV\x01\x05\x00\x00\x00\x09\x00\x00\x00\x00"

	flvSound         = 8
	flvPicture       = 9
	flvTagHeaderSize = 11
)

var errCodec = errors.New("RTMP is taken only as H.264 with AAC or MP3: choose those, or send by SRT")

// writeFLV passes on the encoder's stream until it ends or falls silent.
func (p *rtmpPublisher) writeFLV(to io.Writer) error {
	out := []byte(flvHeader)
	for {
		_ = p.socket.SetDeadline(time.Now().Add(MaxSilence)) // a closed socket fails the read too
		m, err := p.rtmp.Read()
		if err != nil {
			return err
		}
		switch m := m.(type) {
		case *message.Video:
			out, err = appendPicture(out, m)
		case *message.Audio:
			out, err = appendSound(out, m)
		case *message.VideoExSequenceStart, *message.AudioExSequenceStart:
			err = errCodec
		default:
			continue
		}
		if err != nil {
			return err
		}
		if _, err := to.Write(out); err != nil {
			return err
		}
		out = out[:0]
	}
}

func appendPicture(b []byte, m *message.Video) ([]byte, error) {
	const keyFrame, interFrame = 0x10, 0x20
	if m.Codec != message.CodecH264 {
		return b, errCodec
	}
	kind := byte(interFrame)
	if m.IsKeyFrame {
		kind = keyFrame
	}
	data := m.AU
	if m.AVCConfig != nil {
		var config bytes.Buffer
		if _, err := mp4.Marshal(&config, m.AVCConfig, mp4.Context{}); err != nil {
			return b, err
		}
		data = config.Bytes()
	}
	header := appendUint24([]byte{kind | m.Codec, byte(m.Type)}, m.PTSDelta.Milliseconds())
	return appendTag(b, flvPicture, m.DTS, header, data), nil
}

func appendSound(b []byte, m *message.Audio) (_ []byte, err error) {
	header := []byte{m.Codec<<4 | byte(m.Rate)<<2 | byte(m.Depth)<<1}
	if m.IsStereo {
		header[0] |= 1
	}
	if m.Codec == message.CodecMPEG4Audio {
		header = append(header, byte(m.AACType))
	}
	data := m.AU
	if m.AACConfig != nil {
		data, err = m.AACConfig.Marshal()
	}
	return appendTag(b, flvSound, m.DTS, header, data), err
}

func appendTag(b []byte, kind byte, at time.Duration, header, data []byte) []byte {
	size, millis := len(header)+len(data), at.Milliseconds()
	b = appendUint24(append(b, kind), int64(size))
	b = append(appendUint24(b, millis), byte(millis>>24))
	b = appendUint24(b, 0) // the stream
	b = append(append(b, header...), data...)
	return binary.BigEndian.AppendUint32(b, uint32(flvTagHeaderSize+size))
}

func appendUint24(b []byte, n int64) []byte { return append(b, byte(n>>16), byte(n>>8), byte(n)) }
