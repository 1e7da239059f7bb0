// Package movie saves a reception as an ordinary video file, through FFmpeg.
package movie

import (
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/matroska"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/receiver"
)

const (
	// Blocks wait for FFmpeg up to both of these bounds. Pictures then have to give
	// way, and leave the last quarter of the places to sound.
	maxQueued           = 1024
	maxQueuedBytes      = 64 << 20
	maxQueuedForPicture = maxQueued * 3 / 4

	// closeTimeout is how long a live Writer's Close waits for an FFmpeg that takes nothing.
	closeTimeout = 30 * time.Second

	silenceLength = 20 * time.Millisecond
	// maxSoundGap is the longest gap in the sound that is left for FFmpeg to fill. That
	// sounds better: after packets of silence, Opus fades in for a tenth of a second.
	maxSoundGap = 500 * time.Millisecond
)

// silence is an Opus packet of one CELT frame with its silence flag set.
var silence = []byte{0xf8, 0xff, 0xfe}

// Writer is a receiver.Sink, a receiver.CodedSink and a receiver.Speaker. The file starts with the first
// picture, and keeps its format. Its sound is silent wherever none came.
type Writer struct {
	path string
	live bool

	adapter *yuv.Adapter         // to the format of the file
	copied  *receiver.CodedFrame // the level and format of frames that are copied, if they are

	timeline  Timeline
	soundEnds time.Duration
	dropped   int

	encoder *ffmpeg.Process // nil until the first picture
	queue   chan []byte
	queued  atomic.Int64  // bytes
	taken   chan struct{} // signals that a block has left the queue
	done    chan struct{}
	err     error // set before done is closed
}

// NewWriter returns a Writer that leaves path alone until its first picture. A
// live one never blocks: it drops pictures while FFmpeg is too far behind.
func NewWriter(path string, live bool) (*Writer, error) {
	w := &Writer{path: path, live: live, queue: make(chan []byte, maxQueued), taken: make(chan struct{}, 1), done: make(chan struct{})}
	return w, ffmpeg.Check()
}

func (w *Writer) start(videoArgs []string, video matroska.Track) (err error) {
	if w.encoder, err = startEncoder(w.path, videoArgs, w.live); err != nil {
		return err
	}
	go func() {
		defer close(w.done)
		for block := range w.queue {
			if _, w.err = w.encoder.Write(block); w.err != nil {
				return
			}
			w.queued.Add(-int64(len(block)))
			if len(w.taken) == 0 {
				w.taken <- struct{}{}
			}
		}
		w.err = w.encoder.Finish()
	}()
	return w.send(matroska.Header(video, matroska.Opus()))
}

// Show adds a picture.
func (w *Writer) Show(f receiver.Frame) error {
	if w.encoder == nil {
		w.adapter = yuv.NewAdapter(f.Format)
		if err := w.start(encodeArgs(w.path, f.Format), matroska.RawPictures(f.Format)); err != nil {
			return err
		}
	}
	if w.copied != nil {
		return ErrMixed
	}
	at := w.timeline.Place(f.Time, f.Format.FrameTime(1))
	if err := w.fillSound(at - maxSoundGap); err != nil {
		return err
	}
	if room, err := w.awaitRoom(); !room {
		w.dropped++ // FFmpeg repeats the one before
		return err
	}
	w.adapter.SetInput(f.Format)
	picture := yuv.Of(w.adapter.Adapt(f.Picture, true)) // the one before may have been dropped
	size := 0
	for _, plane := range picture {
		size += plane.Width * plane.Height
	}
	block := matroska.AppendBlock(make([]byte, 0, size+matroska.MaxBlockHeader), matroska.Block{Track: matroska.PictureTrack, Time: at, Size: size})
	for _, plane := range picture {
		block = plane.AppendTo(block)
	}
	return w.send(block)
}

// awaitRoom reports whether a picture may be queued. A live Writer does not wait.
func (w *Writer) awaitRoom() (bool, error) {
	for w.queued.Load() > maxQueuedBytes || len(w.queue) > maxQueuedForPicture {
		if w.live {
			return false, w.failure()
		}
		select {
		case <-w.taken:
		case <-w.done:
			return false, w.err
		}
	}
	return true, nil
}

// Play adds sound.
func (w *Writer) Play(s receiver.Sound) error {
	if w.encoder == nil {
		return nil
	}
	at := w.timeline.Place(s.Time, s.Duration)
	if at < w.soundEnds-s.Duration/2 {
		return nil // silence has taken its place
	}
	return w.sendSound(s.Packet, at, s.Duration)
}

// fillSound adds silence as far as it fits before a time. FFmpeg would hold the
// pictures back while it waited for sound.
func (w *Writer) fillSound(until time.Duration) error {
	for w.soundEnds+silenceLength <= until {
		if err := w.sendSound(silence, w.soundEnds, silenceLength); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) sendSound(packet []byte, at, length time.Duration) error {
	w.soundEnds = at + length
	if w.live && len(w.queue) == maxQueued {
		return w.failure()
	}
	block := matroska.AppendBlock(nil, matroska.Block{Track: matroska.SoundTrack, Time: at, Size: len(packet)})
	return w.send(append(block, packet...))
}

func (w *Writer) send(block []byte) error {
	w.queued.Add(int64(len(block)))
	select {
	case w.queue <- block:
		return w.failure()
	case <-w.done:
		return w.err
	}
}

func (w *Writer) failure() error {
	select {
	case <-w.done:
		return w.err
	default:
		return nil
	}
}

// Dropped returns how many pictures FFmpeg was too slow for.
func (w *Writer) Dropped() int { return w.dropped }

// Close waits for FFmpeg to finish the file.
func (w *Writer) Close() error {
	if w.encoder == nil {
		return nil
	}
	defer w.encoder.Close()
	_ = w.fillSound(w.timeline.end + silenceLength/2) // a failure shows below
	close(w.queue)
	for {
		select {
		case <-w.done:
			return w.err
		case <-w.taken:
		case <-time.After(closeTimeout):
			if w.live {
				w.encoder.Close()
			}
		}
	}
}
