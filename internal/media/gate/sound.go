package gate

import (
	"bytes"
	"io"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// maxQueuedPackets is half a second, for a sender that is held up. Later ones are dropped.
const maxQueuedPackets = 25

// Sound is a capture.Sound that can be replaced by silence. Read is for one
// goroutine, and the other methods for any.
type Sound struct {
	live    bool
	packets chan packet   // of a live source
	closed  chan struct{} // by Close
	closing sync.Once

	mutex    sync.Mutex // guards the rest
	source   *Meter
	delay    time.Duration
	held     bool
	muted    bool
	openedAt time.Time // when it was last neither
}

type packet struct {
	data  []byte
	ended time.Time
	err   error
}

// NewSound returns a held gate, which owns the source. Delay is as in capture.About.
func NewSound(source capture.Sound, delay time.Duration) *Sound {
	s := &Sound{live: source.Live(), packets: make(chan packet, maxQueuedPackets), closed: make(chan struct{}), held: true}
	s.start(source, delay)
	return s
}

func (s *Sound) start(source capture.Sound, delay time.Duration) {
	s.source, s.delay = NewMeter(source), max(delay, deviceDelay)
	if s.live {
		go s.pump(s.source)
	} else {
		s.delay = 0
	}
}

// Replace changes a live source for a microphone, and closes the first.
func (s *Sound) Replace(microphone capture.Sound) {
	s.mutex.Lock()
	old := s.source
	s.start(microphone, 0)
	s.mutex.Unlock()
	old.Close()
}

// pump reads a live source all the time, for its meter, and so that nothing old waits in it.
func (s *Sound) pump(source *Meter) {
	for {
		data, age, err := source.Read()
		s.mutex.Lock()
		replaced, held := s.source != source, s.held
		s.mutex.Unlock()
		p := packet{bytes.Clone(data), time.Now().Add(-age), err}
		switch {
		case replaced:
			return
		case err != nil:
			select {
			case s.packets <- p:
			case <-s.closed:
			}
			return
		case !held:
			select {
			case s.packets <- p:
			default:
			}
		}
	}
}

// Read gives what may go out.
func (s *Sound) Read() (data []byte, age time.Duration, err error) {
	var p packet
	if s.live {
		select {
		case p = <-s.packets:
		case <-s.closed:
			p.err = io.EOF
		}
	} else {
		p.data, _, p.err = s.Meter().Read()
		p.ended = time.Now()
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.held || s.muted || p.ended.Sub(s.openedAt) < s.delay {
		p.data = ffmpeg.OpusSilence
	}
	return p.data, time.Since(p.ended), p.err
}

// Meter returns the present source, which is measured before it is muted.
func (s *Sound) Meter() *Meter {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.source
}

// Release ends the hold.
func (s *Sound) Release() { s.set(&s.held, false) }

// SetMuted starts or ends the silence.
func (s *Sound) SetMuted(muted bool) { s.set(&s.muted, muted) }

func (s *Sound) set(closure *bool, closed bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if *closure != closed {
		*closure, s.openedAt = closed, time.Now()
	}
}

// Muted reports whether the silence is the presenter's choice.
func (s *Sound) Muted() bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.muted
}

// Rate returns the bits a second of the packets.
func (*Sound) Rate() int { return ffmpeg.OpusRate }

// Live reports whether the source keeps its own time.
func (s *Sound) Live() bool { return s.live }

// Name says where the sound comes from.
func (s *Sound) Name() string { return s.Meter().Name() }

// Trouble says what is wrong with the sound, unless it is muted, or returns "".
func (s *Sound) Trouble() string {
	if s.Muted() {
		return ""
	}
	return s.Meter().Trouble()
}

// Close closes the present source.
func (s *Sound) Close() error {
	s.closing.Do(func() { close(s.closed) })
	return s.Meter().Close()
}
