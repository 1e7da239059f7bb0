package packager

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/pion/opus"

	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/fmp4"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/web/hls"
)

const (
	sampleRate       = 48000
	sampleSize       = 2 // bytes, of mono
	maxPacketSamples = sampleRate * 120 / 1000
	soundRate        = 48_000 // bits a second of AAC, which suits speech

	// maxSlip is how far a packet may be from where the last one ended, in samples,
	// and still follow it directly.
	maxSlip = sampleRate / 100
	// maxChunks bounds the sound that waits for FFmpeg, at ten seconds of packets.
	maxChunks = 500
)

// soundEncoder makes one unbroken stream of AAC of a run's Opus packets, with silence
// wherever there are none. Every player therefore has sound to keep time by.
type soundEncoder struct {
	decoder opus.Decoder
	samples [maxPacketSamples]int16
	queued  atomic.Int64 // the time line's samples up to the end of the chunks
	end     atomic.Int64 // the sample at which the run ends, or 0

	process *ffmpeg.Process // nil if it did not start
	chunks  chan []byte
	done    chan struct{}
	err     atomic.Pointer[error]
}

// startSoundEncoder begins at a time on the time line, and tells advance of its progress.
func startSoundEncoder(store *hls.Store, start time.Duration, advance func(edge time.Duration)) *soundEncoder {
	e := &soundEncoder{chunks: make(chan []byte, maxChunks), done: make(chan struct{})}
	e.queued.Store(wire.SoundClock.Ticks(start))
	track, err := newAudioTrack(store, start, advance)
	if err == nil {
		err = e.decoder.Init(sampleRate, 1)
	}
	if err == nil {
		e.process, err = ffmpeg.Start("FFmpeg cannot encode AAC (%s)",
			"-probesize", "32", "-analyzeduration", "0", "-f", "s16le", "-ar", strconv.Itoa(sampleRate), "-ac", "1", "-i", "pipe:0",
			"-c:a", "aac", "-b:a", strconv.Itoa(soundRate), "-flush_packets", "1", "-f", "adts", "pipe:1")
	}
	if err != nil {
		e.fail(err)
		return e
	}
	go e.write()
	go func() {
		defer close(e.done)
		e.fail(e.read(track))
	}()
	return e
}

func (e *soundEncoder) fail(err error) { e.err.CompareAndSwap(nil, &err) }

// failure returns why the sound has stopped, or nil.
func (e *soundEncoder) failure() error {
	if err := e.err.Load(); err != nil {
		return *err
	}
	return nil
}

// written returns how far the sound goes. Any goroutine may call it.
func (e *soundEncoder) written() time.Duration { return wire.SoundClock.Duration(e.queued.Load()) }

func (e *soundEncoder) add(packet []byte, at time.Duration) {
	n, err := e.decoder.DecodeToInt16(packet, e.samples[:])
	late := wire.SoundClock.Ticks(at) < e.queued.Load()-maxSlip
	if err != nil || late {
		return
	}
	e.padTo(at)
	chunk, _ := binary.Append(nil, binary.LittleEndian, e.samples[:n]) // samples have a fixed size
	e.queue(chunk)
}

// padTo adds silence up to a time.
func (e *soundEncoder) padTo(at time.Duration) {
	if gap := wire.SoundClock.Ticks(at) - e.queued.Load(); gap > maxSlip {
		e.queue(make([]byte, sampleSize*gap))
	}
}

func (e *soundEncoder) queue(chunk []byte) {
	select {
	case e.chunks <- chunk:
		e.queued.Add(int64(len(chunk) / sampleSize))
	default:
		e.fail(errors.New("FFmpeg has stopped taking sound"))
	}
}

func (e *soundEncoder) write() {
	for chunk := range e.chunks {
		if _, err := e.process.Write(chunk); err != nil {
			return // the reader finds out why
		}
	}
	_ = e.process.Finish() // likewise
}

// read passes frames to the track until FFmpeg ends.
func (e *soundEncoder) read(track *audioTrack) error {
	defer track.flush()
	r := bufio.NewReader(e.process)
	// The encoder's first frame holds only its own delay.
	for first := true; ; first = false {
		frame, err := readADTS(r)
		if errors.Is(err, io.EOF) {
			return errors.New("FFmpeg has ended")
		} else if err != nil {
			return err
		}
		end := e.end.Load()
		if !first && (end == 0 || track.next < end) {
			track.add(frame)
		}
	}
}

// readADTS returns the next frame without its header (ISO/IEC 13818-7, section 6.2).
func readADTS(r io.Reader) ([]byte, error) {
	const headerSize, lengthShift, lengthMask = 7, 13, 0x1fff
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	length := int(binary.BigEndian.Uint32(header[3:]) >> lengthShift & lengthMask)
	if header[0] != 0xff || length <= headerSize {
		return nil, errors.New("FFmpeg's sound is not AAC")
	}
	frame := make([]byte, length-headerSize)
	_, err := io.ReadFull(r, frame)
	return frame, err
}

// finish stores the sound up to end, unless ctx ends first.
func (e *soundEncoder) finish(ctx context.Context, end time.Duration) {
	if e.process == nil {
		return
	}
	e.end.Store(wire.SoundClock.Ticks(end))
	e.padTo(end + wire.SoundClock.Duration(fmp4.AACFrameSamples))
	close(e.chunks)
	select {
	case <-e.done:
	case <-ctx.Done():
	}
	e.process.Close()
	<-e.done
}
