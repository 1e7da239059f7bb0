package ingest

import (
	"image"
	"io"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/card"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/yuv"
)

// maxSoundLag is how far behind a reader of sound may fall before it skips ahead.
const maxSoundLag = 200 * time.Millisecond

// Pictures reads a stream's pictures, on one goroutine.
type Pictures struct {
	*Stream
	format  codec.Format
	adapter *yuv.Adapter
	card    *image.YCbCr
	shown   *picture // nil while there is none
	changed bool     // it is not the one that was last drawn

	// A new picture is given no sooner than the first, and the last again at the second.
	earliest, repeatAt time.Duration
}

// Pictures returns the reader of the stream's pictures. Call it once.
func (s *Stream) Pictures() *Pictures {
	format := s.Format()
	return &Pictures{Stream: s, format: format, adapter: yuv.NewAdapter(format), card: card.New(format, s.options.Title)}
}

// Read gives each picture at its time, but no more of them than the frame rate.
// Between sparse ones it repeats the last, which an encoder needs in order to
// sharpen it, and to send it to newcomers.
func (p *Pictures) Read(picture *image.YCbCr) error {
	time.Sleep(p.earliest - p.now())
	interval := p.format.FrameTime(1)
	for {
		next, err := p.advance()
		if err != nil {
			return err
		}
		now := p.now()
		if p.changed || now >= p.repeatAt {
			// The slack lets a source that is a little fast, or uneven, keep all its frames.
			p.earliest = max(p.earliest, now-interval) + interval - interval/32
			p.repeatAt = now + interval
			if p.changed {
				p.repeatAt += interval / 2
			}
			p.draw(picture)
			return nil
		}
		select {
		case <-p.arrival:
		case <-time.After(min(next, p.repeatAt) - now):
		}
	}
}

// Peek gives the picture of the moment without waiting, or false if there is none.
func (p *Pictures) Peek(picture *image.YCbCr) bool {
	if _, err := p.advance(); err != nil || p.shown == nil {
		return false
	}
	p.draw(picture)
	return true
}

// advance takes the newest picture that is due, and returns when the next will be.
func (p *Pictures) advance() (next time.Duration, err error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	b := &p.buffer
	if err := p.ended(len(b.pictures)); err != nil {
		return 0, err
	}
	if newest := b.takePicture(p.now()); newest != nil || p.cleared {
		b.recycle(p.shown)
		p.shown, p.changed = newest, newest != nil
	}
	if len(b.pictures) == 0 {
		return p.repeatAt, nil
	}
	return b.due(b.pictures[0]), nil
}

func (p *Pictures) draw(picture *image.YCbCr) {
	if p.shown == nil {
		yuv.Convert(picture, p.card)
		return
	}
	p.adapter.SetInput(p.shown.format)
	yuv.Convert(picture, p.adapter.Adapt(&p.shown.YCbCr, p.changed))
	p.changed = false
}

// Sound reads a stream's sound, on one goroutine.
type Sound struct {
	*Stream
	end time.Duration // of the next packet
}

// Sound returns the reader of the stream's sound. Call it once.
func (s *Stream) Sound() *Sound { return &Sound{Stream: s} }

// Rate returns the bits a second of the packets.
func (*Sound) Rate() int { return ffmpeg.OpusRate }

// Read gives a packet every 20 ms of the source's clock, and how long ago it ended.
func (s *Sound) Read() (packet []byte, age time.Duration, err error) {
	time.Sleep(s.end - s.now())
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.ended(len(s.buffer.packets)) != nil {
		return nil, 0, io.EOF
	}
	now := s.now()
	if now-s.end > maxSoundLag {
		s.end = now
	}
	age = now - s.end
	packet, s.end = s.buffer.takePacket(s.end)
	return packet, age, nil
}
