package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/ingest"
)

// DefaultMicrophone names the system's own choice.
const DefaultMicrophone = "default"

var errNoSound = errors.New("it gives no sound")

// microphones returns the devices to try for a name, or nil if it names none.
func microphones(name string) []ffmpeg.LiveSound {
	system, device, _ := strings.Cut(name, ":")
	switch {
	case name == DefaultMicrophone && runtime.GOOS == "darwin":
		return []ffmpeg.LiveSound{{System: "avfoundation", Name: ":default"}}
	case name == DefaultMicrophone:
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

// Microphones lists those of the sound server, or else ALSA's, by the names that open them.
func Microphones() (all []Listed) {
	for _, system := range []string{"pulse", "alsa", "dshow"} {
		devices := ffmpeg.SoundDevices(system)
		for _, name := range slices.Sorted(maps.Keys(devices)) {
			all = append(all, Listed{Path: system + ":" + name, Name: devices[name]})
		}
		if all != nil {
			break
		}
	}
	return all
}

// OpenMicrophone opens one that Microphones lists. O must have a Notify.
func OpenMicrophone(name string, o Options) (Sound, error) {
	return openMicrophone(name, microphones(name), o)
}

// IsMicrophone reports whether a Sound that this package opened is one.
func IsMicrophone(sound Sound) bool {
	_, is := sound.(*microphone)
	return is
}

// microphone is live sound that outlasts its device, as a camera's picture does.
type microphone struct {
	*ingest.Supervisor[*recorder]
	name string
	live bool
}

// recorder is one FFmpeg that records from a device.
type recorder struct {
	opus
	device string
}

func (r *recorder) Name() string { return "The sound from " + r.device }
func (r *recorder) Close() error { return r.process.Close() }

// openMicrophone takes the first of the devices that gives sound.
func openMicrophone(name string, devices []ffmpeg.LiveSound, o Options) (Sound, error) {
	var err error
	for _, device := range devices {
		supervisor := ingest.Supervise(ingest.Policy[*recorder]{
			Open:       func(ctx context.Context) (*recorder, error) { return startRecorder(ctx, device) },
			MaxOpening: ingest.MaxOpening, MaxSilence: ingest.MaxSilence, Silent: errNoSound,
			Advice: "the picture goes on, and so will the sound when it is back", Notify: o.Notify,
		})
		if _, err = supervisor.Open(); err == nil {
			return &microphone{Supervisor: supervisor, name: device.String(), live: !o.Offline}, nil
		}
	}
	return nil, fmt.Errorf("microphone %s: %w: give --audio one that ffmpeg -sources lists, as pulse:NAME or alsa:NAME, or none", name, err)
}

func startRecorder(ctx context.Context, device ffmpeg.LiveSound) (*recorder, error) {
	process, err := device.Start(ctx)
	if err != nil {
		return nil, err
	}
	r := &recorder{opus: opus{process: process}, device: device.String()}
	if err := r.await(); err != nil {
		process.Close()
		return nil, unlessEnded(err)
	}
	return r, nil
}

// unlessEnded puts words to the end of a recording, which should have none.
func unlessEnded(err error) error {
	if errors.Is(err, io.EOF) {
		return errNoSound
	}
	return err
}

func (m *microphone) Name() string { return m.name }
func (*microphone) Rate() int      { return ffmpeg.OpusRate }
func (m *microphone) Live() bool   { return m.live }

// Read waits for a packet, however long that takes.
func (m *microphone) Read() (packet []byte, age time.Duration, err error) {
	closed := m.Use(func(r *recorder) error {
		packet, err = r.next()
		return unlessEnded(err)
	})
	if closed != nil {
		return nil, 0, io.EOF
	}
	return packet, ffmpeg.OpusDelay, nil
}
