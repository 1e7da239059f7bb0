package whip

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"sync/atomic"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	rtpcodecs "github.com/pion/rtp/codecs"
	"github.com/pion/webrtc/v4"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/matroska"
)

const (
	// keyRequestInterval spaces the requests for a key frame, which takes a while to come.
	keyRequestInterval = 500 * time.Millisecond
	// pollInterval is how often a quiet track looks whether it has waited long enough.
	pollInterval = 50 * time.Millisecond
	// anchorSlew lets a track's quickest transit rise by one part in this, for a clock that runs slow.
	anchorSlew = 2000
)

// trackCodec is what a track needs to know of its codec.
type trackCodec struct {
	sound        bool
	depacketizer func() rtp.Depacketizer
	isKey        func(frame []byte) bool
	description  matroska.Track
}

// nominal goes in the container. The decoder takes the true size from the frames.
var nominal = codec.Format{Width: 1280, Height: 720, FrameRate: codec.Ratio{Num: 30, Den: 1}}

var codecs = map[string]trackCodec{
	"audio/opus": {
		sound: true, depacketizer: func() rtp.Depacketizer { return new(rtpcodecs.OpusPacket) },
		isKey: func([]byte) bool { return true }, description: matroska.Opus(),
	},
	"video/vp8": {
		depacketizer: func() rtp.Depacketizer { return new(rtpcodecs.VP8Packet) },
		isKey:        func(frame []byte) bool { return len(frame) > 0 && frame[0]&1 == 0 }, description: matroska.VP8(nominal),
	},
	"video/h264": {
		depacketizer: func() rtp.Depacketizer { return new(rtpcodecs.H264Packet) },
		isKey:        hasSequenceParameters, description: matroska.H264(nominal),
	},
}

// hasSequenceParameters reports whether an H.264 access unit is one to start decoding at.
func hasSequenceParameters(unit []byte) bool {
	const typeMask, typeSPS = 0x1f, 7
	for nal := range bytes.SplitSeq(unit, []byte{0, 0, 1}) {
		if len(nal) > 0 && nal[0]&typeMask == typeSPS {
			return true
		}
	}
	return false
}

// track passes one RTP stream through an FFmpeg of its own, so that a still picture
// never holds up the sound.
type track struct {
	session   *session
	remote    *webrtc.TrackRemote
	codec     trackCodec
	assembler *assembler
	keyAsked  time.Duration

	started   bool
	timestamp uint32 // of the last frame
	ticks     int64  // from the first frame to it
	arrived   time.Duration
	// anchor is the quickest transit of late. Each track's timestamps start at random,
	// so adding it to them is what puts picture and sound on one clock.
	anchor atomic.Int64
}

func newTrack(s *session, remote *webrtc.TrackRemote, c trackCodec) *track {
	t := &track{session: s, remote: remote, codec: c, assembler: newAssembler(c), keyAsked: -keyRequestInterval}
	t.anchor.Store(math.MaxInt64 / 2)
	return t
}

// run returns why the track has ended.
func (t *track) run() error {
	container, writer := io.Pipe()
	defer container.Close()
	go func() { writer.CloseWithError(t.depacketise(writer)) }()
	live := ffmpeg.Live{Input: container, Exact: true, NoPicture: t.codec.sound, NoSound: !t.codec.sound, Fit: t.session.fit}
	decoder, err := live.Start(t.session.ctx)
	for err == nil {
		var f ffmpeg.Frame
		if f, err = decoder.Next(); err == nil {
			f.Time += time.Duration(t.anchor.Load())
			t.session.deliver(f)
		}
	}
	if errors.Is(err, io.EOF) {
		return errStopped
	}
	return fmt.Errorf("FFmpeg cannot decode it: %w", err)
}

// depacketise writes the track's frames as Matroska.
func (t *track) depacketise(to io.Writer) error {
	out := matroska.Header(t.codec.description)
	for {
		_ = t.remote.SetReadDeadline(time.Now().Add(pollInterval)) // a closed track fails the read too
		packet, _, err := t.remote.ReadRTP()
		now := time.Since(t.session.began)
		if timeout, ok := errors.AsType[net.Error](err); err != nil && (!ok || !timeout.Timeout()) {
			return err
		}
		if err == nil {
			t.assembler.add(packet, now)
		}
		for f, ok := t.assembler.take(now); ok; f, ok = t.assembler.take(now) {
			block := matroska.Block{Track: matroska.PictureTrack, Time: t.time(f.timestamp, now), Predicted: !f.key, Size: len(f.data)}
			if t.codec.sound {
				block.Track = matroska.SoundTrack
			}
			out = append(matroska.AppendBlock(out, block), f.data...)
			if _, err := to.Write(out); err != nil {
				return err
			}
			out = out[:0]
		}
		t.askForKey(now)
	}
}

// time returns a frame's time from the first, and takes note of its transit.
func (t *track) time(timestamp uint32, now time.Duration) time.Duration {
	if t.started {
		t.ticks += int64(int32(timestamp - t.timestamp))
	}
	at := time.Duration(float64(max(t.ticks, 0)) / float64(t.remote.Codec().ClockRate) * float64(time.Second))
	relaxed := time.Duration(t.anchor.Load()) + (now-t.arrived)/anchorSlew
	t.anchor.Store(int64(min(now-at, relaxed)))
	t.started, t.timestamp, t.arrived = true, timestamp, now
	return at
}

// askForKey sends a picture loss indication, without which a browser may send no key frame for minutes.
func (t *track) askForKey(now time.Duration) {
	if t.codec.sound || !t.assembler.needsKey || t.assembler.inFrame || now-t.keyAsked < keyRequestInterval {
		return
	}
	t.keyAsked = now
	_ = t.session.peer.WriteRTCP([]rtcp.Packet{&rtcp.PictureLossIndication{MediaSSRC: uint32(t.remote.SSRC())}}) // it is sent again
}
