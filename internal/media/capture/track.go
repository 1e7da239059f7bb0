package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// track is the sound of a file. One FFmpeg decodes each pass and another encodes
// them all, so a loop is joined to the sample, with no click from the encoder.
type track struct {
	opus
	name    string
	file    ffmpeg.Track
	options Options
	// passEnd returns when a number of passes through the picture are over. It is
	// nil if the sound has a length of its own.
	passEnd func(passes int64) time.Duration

	stop    context.CancelFunc
	decoded chan struct{} // closed when decode has ended
	err     error         // its result
}

func openTrack(file ffmpeg.File, own Source, o Options) (Sound, error) {
	name := ffmpeg.Redact(file.Name)
	inStep := own != nil && file.Picture != nil && !file.Picture.Still()
	encoder, err := ffmpeg.StartEncoder()
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	t := &track{
		opus: opus{process: encoder}, name: name, file: file.Track(inStep), options: o,
		stop: stop, decoded: make(chan struct{}),
	}
	if own != nil && own.About().loopFrames > 0 {
		format, frames := own.Format(), own.About().loopFrames
		t.passEnd = func(passes int64) time.Duration { return format.FrameTime(passes * frames) }
	}
	go func() {
		t.err = t.decode(ctx)
		close(t.decoded)
		_ = encoder.Finish() // its reader is told of a failure
	}()
	if err := t.await(); err != nil {
		if errors.Is(err, io.EOF) {
			<-t.decoded
			err = cmp.Or(t.err, errors.New("its sound is empty: name another with --audio"))
		}
		t.Close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	noteChoice(file, file.Sound, "sound tracks", o)
	return t, nil
}

// decode feeds the encoder.
func (t *track) decode(ctx context.Context) error {
	// Leaving out as much as Opus delays keeps every later sample at its own time.
	pcm := &skipper{Writer: t.process, skip: pcmBytes(ffmpeg.OpusDelay)}
	for pass := int64(0); ctx.Err() == nil; pass++ {
		decoder, err := t.file.Start()
		if err != nil {
			return err
		}
		var samples io.Reader = decoder
		if t.passEnd != nil {
			samples = io.LimitReader(io.MultiReader(decoder, silence{}), pcmBytes(t.passEnd(pass+1))-pcmBytes(t.passEnd(pass)))
		}
		release := context.AfterFunc(ctx, func() { decoder.Close() })
		n, err := io.Copy(pcm, samples)
		release()
		decoder.Close()
		if err != nil || n == 0 || !t.options.Loop {
			return err
		}
	}
	return nil
}

func (t *track) Name() string { return t.name }
func (*track) Rate() int      { return ffmpeg.OpusRate }
func (*track) Live() bool     { return false }

// Read gives the decoder's failure, if any, after the last packet.
func (t *track) Read() ([]byte, time.Duration, error) {
	packet, err := t.next()
	if errors.Is(err, io.EOF) {
		<-t.decoded
		err = cmp.Or(t.err, err)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("%s: %w", t.name, err)
	}
	return packet, 0, err
}

func (t *track) Close() error {
	t.stop()
	err := t.process.Close()
	<-t.decoded
	return err
}

// skipper drops the start of what is written to it.
type skipper struct {
	io.Writer
	skip int64
}

func (s *skipper) Write(b []byte) (int, error) {
	skipped := min(s.skip, int64(len(b)))
	s.skip -= skipped
	n, err := s.Writer.Write(b[skipped:])
	return int(skipped) + n, err
}

type silence struct{}

func (silence) Read(b []byte) (int, error) {
	clear(b)
	return len(b), nil
}
