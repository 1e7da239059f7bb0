package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/media/ffmpeg"
)

const (
	defaultMicrophone = "default"

	// maxSilence is how long a device may give nothing before it counts as lost.
	maxSilence = 10 * time.Second
	// retryInterval is how often a lost one is looked for.
	retryInterval = time.Second
)

// microphones returns the devices to try for a name, or nil if it names none.
func microphones(name string) []ffmpeg.LiveSound {
	system, device, _ := strings.Cut(name, ":")
	switch {
	case name == defaultMicrophone && runtime.GOOS == "darwin":
		return []ffmpeg.LiveSound{{System: "avfoundation", Name: ":default"}}
	case name == defaultMicrophone:
		return []ffmpeg.LiveSound{{System: "pulse", Name: "default"}, {System: "alsa", Name: "default"}}
	case system == "pulse" || system == "alsa":
		return []ffmpeg.LiveSound{{System: system, Name: cmp.Or(device, "default")}}
	case device == "":
	case system == "hw" || system == "plughw":
		// Many microphones are mono, and only ALSA's plug layer gives FFmpeg its stereo.
		return []ffmpeg.LiveSound{{System: "alsa", Name: "plughw:" + device}}
	case system == "dshow":
		return []ffmpeg.LiveSound{{System: system, Name: "audio=" + device}}
	}
	return nil
}

// microphone is live sound that outlasts its device, as a camera's picture does.
type microphone struct {
	device  ffmpeg.LiveSound
	options Options
	closed  context.Context
	close   context.CancelFunc

	mutex sync.Mutex // held by Read
	opus  *opus      // nil while the device is gone
	// stopWatching undoes the closing of opus's process when closed is done.
	stopWatching func() bool

	lost atomic.Pointer[error] // why the device is gone; nil while it is there
}

func openMicrophone(name string, devices []ffmpeg.LiveSound, o Options) (Sound, error) {
	m := &microphone{options: o}
	m.closed, m.close = context.WithCancel(context.Background())
	var err error
	for _, m.device = range devices {
		if err = m.open(); err == nil {
			return m, nil
		}
	}
	m.close()
	if m.device.System == "" {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return nil, fmt.Errorf("microphone %s: %w: give --audio one that ffmpeg -sources lists, as pulse:NAME or alsa:NAME, or none", name, err)
}

func (m *microphone) open() error {
	process, err := m.device.Start()
	if err != nil {
		return err
	}
	m.opus, m.stopWatching = &opus{process: process}, context.AfterFunc(m.closed, func() { process.Close() })
	return m.readOrRelease(m.opus.await)
}

// readOrRelease gives the device up if read fails, or takes too long.
func (m *microphone) readOrRelease(read func() error) error {
	process := m.opus.process
	timer := time.AfterFunc(maxSilence, func() { process.Close() })
	err := read()
	if !timer.Stop() || errors.Is(err, io.EOF) {
		err = errors.New("it gives no sound")
	}
	if err != nil {
		m.release()
	}
	return err
}

func (m *microphone) release() {
	m.stopWatching()
	m.opus.process.Close()
	m.opus = nil
}

func (m *microphone) Name() string {
	return strings.TrimPrefix(m.device.System+":"+m.device.Name, ":")
}

func (*microphone) Rate() int    { return ffmpeg.OpusRate }
func (m *microphone) Live() bool { return !m.options.Offline }

// Read waits for a packet, however long that takes.
func (m *microphone) Read() (packet []byte, age time.Duration, err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	for m.closed.Err() == nil {
		if m.opus == nil {
			m.reopen()
			continue
		}
		failure := m.readOrRelease(func() (err error) {
			packet, err = m.opus.next()
			return err
		})
		if failure == nil {
			return packet, ffmpeg.OpusDelay, nil
		}
		m.lose(failure)
	}
	return nil, 0, io.EOF
}

func (m *microphone) lose(cause error) {
	if m.closed.Err() != nil {
		return
	}
	m.lost.Store(&cause)
	m.options.Notify(fmt.Sprintf("The sound from %s is lost: %v. The picture goes on, and so will the sound when it is back", m.Name(), cause))
}

// Trouble tells the sender why Read is waiting, if that is known.
func (m *microphone) Trouble() string {
	if cause := m.lost.Load(); cause != nil {
		return fmt.Sprintf("%s: %v", m.Name(), *cause)
	}
	return ""
}

func (m *microphone) reopen() {
	select {
	case <-m.closed.Done():
	case <-time.After(retryInterval):
		if m.open() == nil {
			m.lost.Store(nil)
			m.options.Notify(fmt.Sprintf("The sound from %s is back", m.Name()))
		}
	}
}

func (m *microphone) Close() error {
	m.close()
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.opus != nil {
		m.release()
	}
	return nil
}
