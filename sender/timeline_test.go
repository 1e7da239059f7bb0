package sender

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
)

func TestLiveFramesGetAnEvenPace(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	times := frameTimes{format: codec.Format{FrameRate: codec.Ratio{Num: 30, Den: 1}}}
	for n := range int64(3000) {
		if n%100 > 95 {
			continue // the camera skips a few
		}
		taken := times.format.FrameTime(n) * 1001 / 1000
		delay := time.Duration(random.IntN(int(min(n, 15))+1)) * time.Millisecond
		if at := times.captured(taken + delay); at > taken+delay+20*time.Microsecond || (at-taken).Abs() > 8*time.Millisecond {
			t.Fatalf("the frame of %v, %v late, was stamped %v", taken, delay, at)
		}
	}
}

func TestFileSlipsRatherThanFloods(t *testing.T) {
	times := frameTimes{format: codec.Format{FrameRate: codec.Ratio{Num: 25, Den: 1}}}
	times.played(0)
	if at, next := times.played(time.Second), times.played(time.Second); at != time.Second || next != 1040*time.Millisecond || times.slipped() != 960*time.Millisecond {
		t.Errorf("after a stall came frames at %v and %v, having slipped %v", at, next, times.slipped())
	}
}

func TestMicrophoneIsHeldToTheSendersClock(t *testing.T) {
	for _, drift := range []float64{100e-6, -100e-6} {
		random := rand.New(rand.NewPCG(1, 0))
		var times soundTimes
		var last time.Duration
		for n := range int(2 * time.Hour / soundInterval) {
			heard := time.Duration(float64(n) * float64(soundInterval) * (1 + drift))
			delay := time.Duration(random.IntN(min(n, 30)+1)) * time.Millisecond
			at, ok := times.captured(heard+delay, soundInterval)
			if !ok || (at-heard).Abs() > 8*time.Millisecond || n > 0 && (at-last-soundInterval).Abs() > 21*time.Microsecond {
				t.Fatalf("the packet of %v was stamped %v, %v after the last (%v)", heard, at, at-last, ok)
			}
			last = at
		}
	}
}

func TestSoundBacklogIsDroppedAndAGapFollowed(t *testing.T) {
	var times soundTimes
	kept := 0
	for range 50 {
		if _, ok := times.captured(0, soundInterval); ok {
			kept++
		}
	}
	var at, heard time.Duration
	for heard = 5 * time.Second; heard < 7*time.Second; heard += soundInterval {
		at, _ = times.captured(heard, soundInterval)
	}
	if kept != 1 || at != heard-soundInterval {
		t.Errorf("kept %d of the backlog; after the gap, %v was stamped %v", kept, heard-soundInterval, at)
	}
}
