package capture

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/sender"
)

// The names of sound that are neither paths nor devices.
const (
	UsualSound = ""
	NoSound    = "none"
)

// Sound is a sender.SoundSource that must be closed. Close may be called while
// a Read is in progress.
type Sound interface {
	sender.SoundSource
	Close() error
	// Name says where the sound comes from.
	Name() string
}

// OpenSound opens a microphone, a file or a URL to go with a picture, which Open
// gave for pictureName. The usual sound is a file's or a stream's own, or the default
// microphone with a camera or a screen.
//
// It returns nil if there is to be no sound. Only sound that was named can fail:
// if the usual sound is not to be had, or FFmpeg is missing, o.Notify is told.
func OpenSound(name, pictureName string, picture Source, o Options) (Sound, error) {
	if o.Notify == nil {
		o.Notify = func(string) {}
	}
	about, usual := picture.About(), name == UsualSound
	switch {
	case usual && about.Sound:
		name = pictureName
	case usual && about.Device && !o.Offline:
		name = DefaultMicrophone
	case usual || name == NoSound:
		return nil, nil
	}
	var own Source
	if name == pictureName && about.stream != nil {
		return liveSound{about.stream.Sound()}, nil
	}
	if name == pictureName && about.Sound {
		own = picture
	}
	sound, err := openSound(name, own, o)
	switch {
	case errors.Is(err, ffmpeg.ErrMissing):
		o.Notify("Sending no sound, as FFmpeg is not installed: install it, or give --audio none")
	case err != nil && usual:
		o.Notify(fmt.Sprintf("Sending no sound: %v", err))
	default:
		return sound, err
	}
	return nil, nil
}

// openSound takes the picture whose own track is named, if it is one.
func openSound(name string, own Source, o Options) (Sound, error) {
	if own != nil {
		return openTrack(own.About().file, own, o)
	}
	_, err := os.Stat(name)
	missing := errors.Is(err, fs.ErrNotExist)
	devices := microphones(name)
	switch {
	case devices != nil && (err != nil || name == DefaultMicrophone):
		return openMicrophone(name, devices, o)
	case ffmpeg.IsURL(name) || ffmpeg.IsSDP(name) && !missing:
		return openSoundURL(name, o)
	case missing:
		// A mistyped file is never tried as a device, which could open a microphone.
		return nil, fmt.Errorf("the sound %s does not exist: give --audio a file, %s, pulse:NAME, alsa:NAME or %s", name, DefaultMicrophone, NoSound)
	}
	return openTrack(ffmpeg.Probe(name), nil, o)
}

// opus reads the packets that one FFmpeg makes.
type opus struct {
	process *ffmpeg.Process
	packet  [ffmpeg.OpusPacket]byte
	unread  bool // packet was read ahead
}

// await reads the first packet ahead, to see that there is one.
func (o *opus) await() error {
	_, err := o.next()
	o.unread = err == nil
	return err
}

func (o *opus) next() ([]byte, error) {
	if o.unread {
		o.unread = false
		return o.packet[:], nil
	}
	_, err := io.ReadFull(o.process, o.packet[:])
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = io.EOF
	}
	return o.packet[:], err
}

// pcmBytes returns the size of so much sound, in whole samples.
func pcmBytes(d time.Duration) int64 {
	return int64(d.Seconds()*ffmpeg.SampleRate+0.5) * ffmpeg.SampleSize
}
