package sender

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
)

func TestLiveFramesGetAnEvenPace(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	format := codec.Format{FrameRate: codec.Ratio{Num: 30, Den: 1}}
	times := liveVideoTimes{interval: format.FrameTime(1)}
	for n := range int64(3000) {
		if n%100 > 95 {
			continue // the camera skips a few
		}
		taken := format.FrameTime(n) * 1001 / 1000
		delay := time.Duration(random.IntN(int(min(n, 15))+1)) * time.Millisecond
		if at, _ := times.stamp(taken + delay); at > taken+delay+20*time.Microsecond || (at-taken).Abs() > 8*time.Millisecond {
			t.Fatalf("the frame of %v, %v late, was stamped %v", taken, delay, at)
		}
	}
}

func TestFileSlipsRatherThanFloods(t *testing.T) {
	times := mainFileTimes{format: codec.Format{FrameRate: codec.Ratio{Num: 25, Den: 1}}, playhead: new(playhead)}
	times.stamp(0)
	at, _ := times.stamp(time.Second)
	next, _ := times.stamp(time.Second)
	slip, _ := times.playhead.locate(0, time.Second)
	if at != time.Second || next != 1040*time.Millisecond || slip != 960*time.Millisecond {
		t.Errorf("after a stall came frames at %v and %v, having slipped %v", at, next, slip)
	}
}

func TestSideFilesThatCannotCatchUpAreStillSent(t *testing.T) {
	const behind = 3 * time.Second // for good, as after a stall of a source that keeps real time
	picture := sideFileTimes{format: codec.Format{FrameRate: codec.Ratio{Num: 50, Den: 1}}, playhead: new(playhead)}
	sound := fileAudioTimes{playhead: new(playhead)}
	var lastPicture time.Duration
	for now := behind; now < time.Minute; now += soundInterval {
		if at, ok := picture.stamp(now); ok {
			lastPicture = at
		}
		if now-lastPicture > maxPictureGap {
			t.Fatalf("at %v the last picture is from %v", now, lastPicture)
		}
		at, ok := sound.stamp(now, soundInterval)
		if ok != (now >= behind+maxCatchUp) || ok && at != now {
			t.Fatalf("the sound read at %v was stamped %v, %v", now, at, ok)
		}
	}
}

// A short loop is such a source, if its decoder takes longer to start than a pass lasts.
func TestSoundInSlowBurstsPlaysOnWithGaps(t *testing.T) {
	const passPackets, passes, settled = int(time.Second / soundInterval), 40, 10
	for _, passTime := range []time.Duration{1200 * time.Millisecond, 2 * time.Second, 5 * time.Second} {
		sound := fileAudioTimes{playhead: new(playhead)}
		last := -soundInterval
		for pass := range passes {
			for range passPackets {
				now := max(time.Duration(pass)*passTime, last)
				at, ok := sound.stamp(now, soundInterval)
				if !ok && pass >= settled {
					t.Fatalf("with a pass every %v, sound was still skipped at %v", passTime, now)
				}
				if !ok {
					continue
				}
				if at < last+soundInterval || now-at > maxSourceLag {
					t.Fatalf("the sound read at %v was stamped %v, after %v", now, at, last)
				}
				last = at
			}
		}
	}
}

func TestSoundThatStallsTwiceResumesInStep(t *testing.T) {
	const resumed = 10 * time.Second
	sound := fileAudioTimes{playhead: new(playhead)}
	sound.stamp(resumed/2, soundInterval)
	for position := soundInterval; position <= resumed; position += soundInterval {
		at, ok := sound.stamp(resumed, soundInterval)
		if ok != (position >= resumed-maxSourceLag) || ok && at != position {
			t.Fatalf("the sound of %v was stamped %v, %v", position, at, ok)
		}
	}
}

func TestMicrophoneIsHeldToTheSendersClock(t *testing.T) {
	for _, drift := range []float64{100e-6, -100e-6} {
		random := rand.New(rand.NewPCG(1, 0))
		var times liveAudioTimes
		var last time.Duration
		for n := range int(2 * time.Hour / soundInterval) {
			heard := time.Duration(float64(n) * float64(soundInterval) * (1 + drift))
			delay := time.Duration(random.IntN(min(n, 30)+1)) * time.Millisecond
			at, ok := times.stamp(heard+delay, soundInterval)
			if !ok || (at-heard).Abs() > 8*time.Millisecond || n > 0 && (at-last-soundInterval).Abs() > 21*time.Microsecond {
				t.Fatalf("the packet of %v was stamped %v, %v after the last (%v)", heard, at, at-last, ok)
			}
			last = at
		}
	}
}

func TestSoundBacklogIsDroppedAndAGapFollowed(t *testing.T) {
	var times liveAudioTimes
	kept := 0
	for range 50 {
		if _, ok := times.stamp(0, soundInterval); ok {
			kept++
		}
	}
	var at, heard time.Duration
	for heard = 5 * time.Second; heard < 7*time.Second; heard += soundInterval {
		at, _ = times.stamp(heard, soundInterval)
	}
	if kept != 1 || at != heard-soundInterval {
		t.Errorf("kept %d of the backlog; after the gap, %v was stamped %v", kept, heard-soundInterval, at)
	}
}
