package gate

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// NoMicrophone is a capture.Sound that keeps the place of one which is yet to be chosen.
type NoMicrophone struct {
	next   time.Time
	closed atomic.Bool
}

// Read gives silence, in real time.
func (n *NoMicrophone) Read() (packet []byte, age time.Duration, err error) {
	if n.closed.Load() {
		return nil, 0, io.EOF
	}
	if n.next.IsZero() {
		n.next = time.Now()
	}
	n.next = n.next.Add(ffmpeg.OpusFrame)
	time.Sleep(time.Until(n.next))
	return ffmpeg.OpusSilence, 0, nil
}

// Rate returns the bits a second of the packets.
func (*NoMicrophone) Rate() int { return ffmpeg.OpusRate }

// Live is true, as it is of any microphone.
func (*NoMicrophone) Live() bool { return true }

// Name is that of no sound.
func (*NoMicrophone) Name() string { return capture.NoSound }

// Trouble says what to do.
func (*NoMicrophone) Trouble() string {
	return "There is no microphone: choose one on the presenter's page, or start with --audio none"
}

// Close ends the silence.
func (n *NoMicrophone) Close() error {
	n.closed.Store(true)
	return nil
}
