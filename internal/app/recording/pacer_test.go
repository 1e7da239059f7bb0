package recording

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/receiver"
)

func TestPacerCatchesUpOnlyAShortLag(t *testing.T) {
	const step = 20 * time.Millisecond
	for stall, want := range map[time.Duration]time.Duration{
		0:           50 * step,
		maxLag:      50 * step,
		time.Second: time.Second + 49*step, // the first sound after it plays at once
	} {
		synctest.Test(t, func(t *testing.T) {
			p, start := NewPacer(nil), time.Now()
			for n := range 51 {
				if n == 10 {
					time.Sleep(stall)
				}
				if err := p.Play(receiver.Sound{Time: time.Duration(n) * step, Duration: step}); err != nil {
					t.Fatal(err)
				}
			}
			if got := time.Since(start); got != want {
				t.Errorf("with a stall of %v the replay took %v, want %v", stall, got, want)
			}
		})
	}
}

func TestPacerStopsInMidWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		p := NewPacer(ctx.Done())
		first := p.Play(receiver.Sound{Duration: 20 * time.Millisecond})
		second := p.Play(receiver.Sound{Time: 20 * time.Millisecond, Duration: 20 * time.Millisecond})
		if first != nil || !errors.Is(second, ErrStopped) {
			t.Errorf("got %v, then %v", first, second)
		}
	})
}
