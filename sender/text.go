package sender

import (
	"errors"
	"io"
	"time"
	"unicode/utf8"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// captionInterval is the usual time between the packets of captions.
	captionInterval = 500 * time.Millisecond

	// A live caption with no duration is shown for long enough to find and read it.
	minReadingTime  = 2500 * time.Millisecond
	runeReadingTime = 60 * time.Millisecond
)

type textInput struct {
	captions CaptionSource
	codec    track.TextCodec
}

func (t textInput) source() interface{ Live() bool } { return t.captions }

func (t textInput) describe(int) (wire.Track, error) { return t.codec.Describe(), nil }

func (t textInput) open(c producerConfig) (producer, error) {
	base := textProducer{source: t.captions, encoder: t.codec.NewEncoder()}
	if t.captions.Live() {
		return &liveTextProducer{textProducer: base, clock: c.clock}, nil
	}
	return &fileTextProducer{textProducer: base, playhead: c.playhead}, nil
}

// textProducer is what live and timed captions share. Both go on after their
// source ends, since the last captions are still to be repeated.
type textProducer struct {
	source  CaptionSource
	encoder track.TextEncoder
	ended   bool // the source has
}

func (*textProducer) frameIntervals() []time.Duration { return []time.Duration{captionInterval} }

// check takes the error of a Read, and reports whether there was a caption.
func (p *textProducer) check(err error) (ok bool, failure error) {
	if errors.Is(err, io.EOF) {
		p.ended = true
		return false, nil
	}
	return err == nil, err
}

// fileTextProducer sends captions at their own times, in step with the playhead.
type fileTextProducer struct {
	textProducer
	playhead *playhead
	ahead    *Caption // read, and not yet begun
}

func (p *fileTextProducer) produce(out *frame) (ok bool, err error) {
	if err := p.addBegun(); err != nil {
		return false, err
	}
	position := p.encoder.Next()
	at, _ := p.playhead.locate(position, 0)
	out.at = wire.VideoClock.Round(at)
	out.setPayloads(p.encoder.Encode(position))

	// The next caption may bring the next packet forward.
	if err := p.addBegun(); err != nil {
		return false, err
	}
	out.length = p.encoder.Next() - position
	return true, nil
}

// addBegun gives the encoder the captions that begin by its next packet.
func (p *fileTextProducer) addBegun() error {
	for !p.ended && p.encoder.Ready() {
		if p.ahead == nil {
			caption, err := p.source.Read()
			if ok, err := p.check(err); !ok {
				return err
			}
			p.ahead = &caption
		}
		if p.ahead.Time > p.encoder.Next() {
			break
		}
		p.encoder.Add(track.Cue(*p.ahead))
		p.ahead = nil
	}
	return nil
}

// liveTextProducer sends captions as they come.
type liveTextProducer struct {
	textProducer
	clock   *clock
	reading chan readCaption // nil unless a Read is in progress
}

type readCaption struct {
	Caption
	err error
}

func (p *liveTextProducer) produce(out *frame) (ok bool, err error) {
	if p.reading == nil && !p.ended && p.encoder.Ready() {
		p.reading = p.startRead()
	}
	select {
	case read := <-p.reading:
		p.reading = nil
		return false, p.add(read)
	case <-time.After(p.encoder.Next() - p.clock.now()):
	}
	out.at = wire.VideoClock.Round(max(p.clock.now(), p.encoder.Next()))
	out.setPayloads(p.encoder.Encode(out.at))
	out.length = p.encoder.Next() - out.at
	return true, nil
}

func (p *liveTextProducer) startRead() chan readCaption {
	result := make(chan readCaption, 1)
	go func() {
		caption, err := p.source.Read()
		result <- readCaption{caption, err}
	}()
	return result
}

func (p *liveTextProducer) add(read readCaption) error {
	if ok, err := p.check(read.err); !ok {
		return err
	}
	read.Time = p.clock.now()
	if read.Duration == 0 {
		read.Duration = minReadingTime + runeReadingTime*time.Duration(utf8.RuneCountInString(read.Text))
	}
	p.encoder.Add(track.Cue(read.Caption))
	return nil
}
