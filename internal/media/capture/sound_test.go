package capture

import (
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/test/testenv"
	opustrack "github.com/layercast/layercast/internal/track/opus"
)

// wave returns a WAV file of so many samples at 8 kHz.
func wave(samples int) string {
	return "RIFF\xff\xff\xff\xffWAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00\x40\x1f\x00\x00\x40\x1f\x00\x00\x01\x00\x08\x00data\xff\xff\xff\xff" + strings.Repeat("\x80", samples)
}

func TestSoundFileGivesEvenPacketsUntilItsEnd(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	for loop, want := range map[bool]int{false: 50, true: 80} {
		sound, err := OpenSound(saved(t, "a.wav", wave(7990)), Pattern, newPatternSource(Options{}), Options{Loop: loop})
		if err != nil {
			t.Fatal(err)
		}
		packets := 0
		for ; packets < 80; packets++ {
			packet, _, err := sound.Read()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil || (opustrack.Codec{}).Duration(packet) != 20*time.Millisecond || 8*50*len(packet) != sound.Rate() {
				t.Fatalf("packet %d is %x, %v", packets, packet, err)
			}
		}
		if err := sound.Close(); err != nil || packets != want {
			t.Errorf("loop %v: got %d packets and %v, want %d", loop, packets, err, want)
		}
	}
}

// filming is a picture that a microphone goes with.
type filming struct{ Source }

func (filming) About() About { return About{Device: true} }

func TestOnlySoundThatWasNamedCanFail(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	// This machine's own sound system is put out of reach.
	t.Setenv("PULSE_SERVER", "unix:"+filepath.Join(t.TempDir(), "absent"))
	t.Setenv("ALSA_CONFIG_PATH", saved(t, "alsa.conf", ""))
	for _, c := range []struct {
		name          string
		picture       Source
		note, failure string
	}{
		{UsualSound, newPatternSource(Options{}), "", ""},
		{NoSound, filming{}, "", ""},
		{UsualSound, filming{}, "Sending no sound: microphone default", ""},
		{"hw:9", filming{}, "", "microphone hw:9"},
		{"tlak.wav", filming{}, "", "does not exist"},
		{saved(t, "a.y4m", clip(1)), filming{}, "", "cannot read its sound"},
	} {
		var note, failure string
		sound, err := OpenSound(c.name, Pattern, c.picture, Options{Notify: func(m string) { note += m }})
		if err != nil {
			failure = err.Error()
		}
		fits := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if sound != nil || !fits(note, c.note) || !fits(failure, c.failure) {
			t.Errorf("%q gave %v, the note %q and %v", c.name, sound, note, err)
		}
	}
}

func TestLostMicrophoneGivesTheCause(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	notes := make(chan string, 1)
	brief := []ffmpeg.LiveSound{{System: "lavfi", Name: "sine=duration=0.1"}}
	sound, err := openMicrophone("tone", brief, Options{Notify: func(note string) { notes <- note }})
	if err != nil {
		t.Fatal(err)
	}
	defer sound.Close()
	go func() {
		for err := error(nil); err == nil; {
			_, _, err = sound.Read()
		}
	}()
	const cause = "it gives no sound"
	note := <-notes
	if trouble := sound.(*microphone).Trouble(); !strings.Contains(note, cause) || !strings.Contains(trouble, cause) {
		t.Errorf("the note is %q, and the trouble %q", note, trouble)
	}
}
