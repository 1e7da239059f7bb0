package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

const (
	side          = 16
	frameInterval = 40 * time.Millisecond
)

// encoder is a source whose every frame holds the time at which it was captured.
type encoder struct {
	began      time.Time
	speed      float64       // of its clock
	backlog    time.Duration // that a new connection gets at once
	jitter     time.Duration
	soundBurst time.Duration // its sound is held until a multiple of this
	length     time.Duration // of each connection; 0 for no end
	ending     error         // nil for silence
	finite     bool
	random     *rand.Rand
}

type arrival struct {
	at    time.Duration
	frame ffmpeg.Frame
}

type fakeFeed struct {
	*encoder
	ctx      context.Context
	arrivals []arrival
}

func (e *encoder) open(ctx context.Context, _ codec.Format) (Feed, error) {
	f := &fakeFeed{encoder: e, ctx: ctx}
	now := time.Since(e.began)
	end := now + 3*time.Minute
	if e.length > 0 {
		end = now + e.length
	}
	for at := time.Duration(0); ; at += ffmpeg.OpusFrame {
		captured := now - e.backlog + time.Duration(float64(at)/e.speed)
		if captured > end {
			break
		}
		stamp := fmt.Appendf(nil, "%16d", captured)
		sent := captured + ffmpeg.OpusFrame
		sent = sent.Truncate(e.soundBurst) + e.soundBurst
		f.arrivals = append(f.arrivals, arrival{sent, ffmpeg.Frame{Sound: true, Time: at, Data: stamp}})
		if at%frameInterval == 0 {
			data := slices.Concat(stamp, make([]byte, side*side*3/2-len(stamp)))
			late := time.Duration(e.random.Int64N(int64(e.jitter) + 1))
			f.arrivals = append(f.arrivals, arrival{captured + late, ffmpeg.Frame{Time: at, Format: codec.Format{Width: side, Height: side}, Data: data}})
		}
	}
	slices.SortStableFunc(f.arrivals, func(a, b arrival) int { return int((a.at - b.at).Microseconds()) })
	return f, nil
}

func (f *fakeFeed) Close() error { return nil }

func (f *fakeFeed) Contents() ffmpeg.Contents {
	return ffmpeg.Contents{Picture: true, Sound: true, Finite: f.finite}
}

func (f *fakeFeed) Next() (ffmpeg.Frame, error) {
	if len(f.arrivals) == 0 && f.ending != nil {
		return ffmpeg.Frame{}, f.ending
	}
	var due <-chan time.Time
	if len(f.arrivals) > 0 {
		due = time.After(f.arrivals[0].at - time.Since(f.began))
	}
	select {
	case <-f.ctx.Done():
		return ffmpeg.Frame{}, fs.ErrClosed
	case <-due:
	}
	frame := f.arrivals[0].frame
	f.arrivals = f.arrivals[1:]
	return frame, nil
}

// outcome is what was read of a stream, after the first seconds.
type outcome struct {
	pictureDelays, soundDelays []time.Duration // of each new frame
	silences                   int
	notes                      []string
	err                        error
}

func play(t *testing.T, e encoder, seed uint64, length time.Duration) (o outcome) {
	t.Helper()
	const settling = 3 * time.Second
	e.began, e.random = time.Now(), rand.New(rand.NewPCG(seed, 0))
	in := Input{Name: "it", Open: e.open, MaxJitter: maxStreamJitter}
	s, err := Open(t.Context(), in, Options{Notify: func(note string) { o.notes = append(o.notes, note) }})
	if err != nil {
		t.Fatal(err)
	}
	delay := func(stamp []byte) (time.Duration, bool) {
		var captured time.Duration
		_, err := fmt.Sscanf(string(stamp), "%d", &captured)
		return time.Since(e.began) - captured, err == nil
	}
	var readers sync.WaitGroup
	readers.Go(func() {
		for sound := s.Sound(); ; {
			packet, age, err := sound.Read()
			d, heard := delay(packet)
			switch {
			case err != nil:
				return
			case time.Since(e.began) < settling:
			case heard:
				o.soundDelays = append(o.soundDelays, d-age-ffmpeg.OpusFrame)
			default:
				o.silences++
			}
		}
	})
	pictures, picture := s.Pictures(), s.Format().NewPicture()
	for last := ""; time.Since(e.began) < length && o.err == nil; last = string(picture.Y[:side]) {
		o.err = pictures.Read(picture)
		d, shown := delay(picture.Y[:side])
		if shown && last != string(picture.Y[:side]) && time.Since(e.began) >= settling {
			o.pictureDelays = append(o.pictureDelays, d)
		}
	}
	s.Close()
	readers.Wait()
	return o
}

func TestPictureAndSoundStayInStepAndCloseBehind(t *testing.T) {
	for name, c := range map[string]struct {
		encoder
		maxDelay    time.Duration
		maxSilences int
	}{
		"steady":          {encoder{speed: 1}, 50 * time.Millisecond, 0},
		"backlog":         {encoder{speed: 1, backlog: 5 * time.Second}, 50 * time.Millisecond, 0},
		"fast clock":      {encoder{speed: 1.0003}, 60 * time.Millisecond, 0},
		"slow clock":      {encoder{speed: 0.9997}, 60 * time.Millisecond, 0},
		"jitter":          {encoder{speed: 1, jitter: 35 * time.Millisecond}, 80 * time.Millisecond, 0},
		"sound in bursts": {encoder{speed: 1, soundBurst: 340 * time.Millisecond, backlog: time.Second}, 450 * time.Millisecond, 0},
	} {
		for seed := range uint64(3) {
			synctest.Test(t, func(t *testing.T) {
				o := play(t, c.encoder, seed, time.Minute)
				all := slices.Concat(o.pictureDelays, o.soundDelays)
				if spread := slices.Max(all) - slices.Min(all); slices.Max(all) > c.maxDelay || spread > 45*time.Millisecond {
					t.Errorf("%s, seed %d: delays run from %v to %v", name, seed, slices.Min(all), slices.Max(all))
				}
				const sent = 57 * int(time.Second/frameInterval)
				if len(o.pictureDelays) < sent-2 || o.silences > c.maxSilences || o.notes != nil {
					t.Errorf("%s, seed %d: %d pictures of %d, %d silences, notes %q", name, seed, len(o.pictureDelays), sent, o.silences, o.notes)
				}
			})
		}
	}
}

func TestALostSourceIsReportedAndComesBack(t *testing.T) {
	for cause, ending := range map[string]error{"reset": errors.New("reset"), "its connection has ended": io.EOF, "it gives nothing": nil} {
		synctest.Test(t, func(t *testing.T) {
			o := play(t, encoder{speed: 1, length: 8 * time.Second, ending: ending}, 1, 15*time.Second)
			want := []string{"it is lost (" + cause + ")", "it is back"}
			const firstConnection = 5 * int(time.Second/frameInterval)
			if !slices.EqualFunc(o.notes, want, strings.HasPrefix) || o.err != nil || len(o.pictureDelays) < firstConnection+40 {
				t.Errorf("%s: got notes %q, %d pictures and %v", cause, o.notes, len(o.pictureDelays), o.err)
			}
		})
	}
}

func TestASourceWithALengthEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := play(t, encoder{speed: 1, length: 5 * time.Second, ending: io.EOF, finite: true}, 1, time.Minute)
		if !errors.Is(o.err, io.EOF) || o.notes != nil {
			t.Errorf("got %v and notes %q", o.err, o.notes)
		}
	})
}

func TestAnAbsentSourceShowsACardUnlessItIsAMistake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failure := errors.New("refused")
		in := Input{Name: "it", Open: func(context.Context, codec.Format) (Feed, error) { return nil, failure }}
		o := Options{Prompt: true, Notify: func(string) {}, Fallback: codec.Format{Width: 32, Height: 18, FrameRate: codec.Ratio{Num: 5, Den: 1}}}
		s, err := Open(t.Context(), in, o)
		if err != nil {
			t.Fatal(err)
		}
		if err := s.Pictures().Read(o.Fallback.NewPicture()); err != nil || s.Format() != o.Fallback || s.Trouble() != "Waiting for it (refused)" {
			t.Errorf("got %v, %+v and the trouble %q", err, s.Format(), s.Trouble())
		}
		s.Close()

		failure = PermanentError{failure}
		if _, err := Open(t.Context(), in, o); !errors.Is(err, failure) {
			t.Errorf("a mistake gave %v", err)
		}
	})
}

func TestSegmentsArePlayedWholeAndInTime(t *testing.T) {
	b := playoutBuffer{clock: playoutClock{segmented: true}}
	frame := ffmpeg.Frame{Format: codec.Format{Width: side, Height: side}, Data: make([]byte, side*side*3/2)}
	shown := 0
	for now := time.Duration(0); now < 30*time.Second; now += 10 * time.Millisecond {
		fetched := now.Truncate(4*time.Second) + 8*time.Second
		for ; frame.Time < fetched && !b.early(frame, now); frame.Time += frameInterval {
			b.add(frame, now)
		}
		if b.takePicture(now) != nil {
			shown++
		}
	}
	if want := int((30*time.Second-rebufferTime)/frameInterval) + 1; shown != want {
		t.Errorf("%d pictures were shown, want %d", shown, want)
	}
}
