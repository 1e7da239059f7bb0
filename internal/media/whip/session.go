package whip

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/ingest"
)

var errStopped = errors.New("it has stopped sending")

// session is one sender's connection, and an ingest.Feed.
type session struct {
	id       string
	peer     *webrtc.PeerConnection
	contents ffmpeg.Contents
	began    time.Time
	ctx      context.Context
	end      context.CancelCauseFunc

	started chan struct{} // closed once fit is set
	fit     codec.Format
	// hasKind lets in only the first track of each kind.
	hasPicture, hasSound atomic.Bool

	frames   chan ffmpeg.Frame
	returned chan struct{} // tells the track whose frame was taken that it may reuse the data
	lent     bool
}

// newSession answers an offer.
func newSession(id, offer, stun string) (_ *session, answer string, err error) {
	peer, err := newPeer(stun)
	if err != nil {
		return nil, "", err
	}
	s := &session{id: id, peer: peer, began: time.Now(), started: make(chan struct{}), frames: make(chan ffmpeg.Frame), returned: make(chan struct{})}
	s.ctx, s.end = context.WithCancelCause(context.Background())
	context.AfterFunc(s.ctx, func() { peer.Close() })
	unconnected := time.AfterFunc(ingest.MaxOpening, func() { s.end(errors.New("its UDP packets do not arrive: check any firewall")) })
	peer.OnTrack(s.receive)
	peer.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		switch state {
		case webrtc.PeerConnectionStateConnected:
			unconnected.Stop()
		case webrtc.PeerConnectionStateFailed:
			s.end(errors.New("its connection has failed"))
		case webrtc.PeerConnectionStateClosed:
			s.end(errStopped)
		default:
		}
	})
	if answer, err = s.negotiate(offer); err != nil {
		s.end(err)
		return nil, "", err
	}
	return s, answer, nil
}

func (s *session) negotiate(offer string) (string, error) {
	if err := s.peer.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}); err != nil {
		return "", err
	}
	answer, err := s.peer.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	gathered := webrtc.GatheringCompletePromise(s.peer)
	if err := s.peer.SetLocalDescription(answer); err != nil {
		return "", err
	}
	<-gathered // which has its own time limits
	local := s.peer.LocalDescription()
	parsed, err := local.Unmarshal()
	if err != nil {
		return "", err
	}
	s.contents, err = accepted(parsed)
	return local.SDP, err
}

// accepted says what an answer takes, or why that will not do.
func accepted(answer *sdp.SessionDescription) (c ffmpeg.Contents, err error) {
	for _, m := range answer.MediaDescriptions {
		_, receives := m.Attribute("recvonly")
		taken := receives && m.MediaName.Port.Value != 0
		if m.MediaName.Media == "video" && !taken {
			return c, errors.New("it must send its picture as H.264 or VP8")
		}
		c.Picture = c.Picture || taken && m.MediaName.Media == "video"
		c.Sound = c.Sound || taken && m.MediaName.Media == "audio"
	}
	if !c.Picture && !c.Sound {
		return c, errors.New("it sends neither a picture nor Opus")
	}
	return c, nil
}

// start lets the tracks be decoded, until ctx is done.
func (s *session) start(ctx context.Context, fit codec.Format) {
	context.AfterFunc(ctx, func() { s.end(errStopped) })
	s.fit = fit
	close(s.started)
}

// receive runs one track to its end, which is the session's too.
func (s *session) receive(remote *webrtc.TrackRemote, receiver *webrtc.RTPReceiver) {
	has := &s.hasPicture
	if remote.Kind() == webrtc.RTPCodecTypeAudio {
		has = &s.hasSound
	}
	if has.Swap(true) {
		return
	}
	select {
	case <-s.started:
	case <-s.ctx.Done():
		return
	}
	go func() { // the interceptors see the sender's reports only if they are read
		for err := error(nil); err == nil; {
			_, _, err = receiver.ReadRTCP()
		}
	}()
	kind, known := codecs[strings.ToLower(remote.Codec().MimeType)]
	if !known {
		s.end(fmt.Errorf("it sends %s, which was not agreed", remote.Codec().MimeType))
		return
	}
	s.end(newTrack(s, remote, kind).run())
}

// deliver lends a frame to Next's caller, and waits until that is done with it.
func (s *session) deliver(f ffmpeg.Frame) {
	select {
	case s.frames <- f:
	case <-s.ctx.Done():
		return
	}
	select {
	case s.returned <- struct{}{}:
	case <-s.ctx.Done():
	}
}

func (s *session) Contents() ffmpeg.Contents { return s.contents }

func (s *session) Next() (ffmpeg.Frame, error) {
	if s.lent {
		select {
		case <-s.returned:
		case <-s.ctx.Done():
		}
	}
	select {
	case f := <-s.frames:
		s.lent = true
		return f, nil
	case <-s.ctx.Done():
		return ffmpeg.Frame{}, context.Cause(s.ctx)
	}
}

func (s *session) Close() error {
	s.end(errStopped)
	return nil
}
