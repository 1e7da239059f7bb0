package gate

import (
	"bytes"
	"encoding/binary"
	"image"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

const marker = 0xfe // begins all that a device gives, before the time of its capture

// device is a live source that delivers after a delay.
type device struct {
	delay, interval time.Duration
	stallAt         time.Time // zero for never
	closed          chan struct{}
}

func newDevice(delay, interval time.Duration) *device {
	return &device{delay: delay, interval: interval, closed: make(chan struct{})}
}

func (d *device) next() ([]byte, error) {
	var due <-chan time.Time
	if d.stallAt.IsZero() || time.Now().Before(d.stallAt) {
		due = time.After(d.interval)
	}
	select {
	case <-due:
		return binary.BigEndian.AppendUint64([]byte{marker}, uint64(time.Now().Add(-d.delay).UnixNano())), nil
	case <-d.closed:
		return nil, io.EOF
	}
}

func (*device) Live() bool { return true }

func (d *device) Close() error {
	close(d.closed)
	return nil
}

type camera struct{ *device }

func (camera) Format() codec.Format {
	return codec.Format{Width: 16, Height: 16, FrameRate: codec.Ratio{Num: 25, Den: 1}}
}

func (c camera) About() capture.About { return capture.About{Delay: c.delay} }

func (c camera) Read(picture *image.YCbCr) error {
	data, err := c.next()
	copy(picture.Y, data)
	return err
}

type microphone struct{ *device }

func (microphone) Name() string { return "it" }
func (microphone) Rate() int    { return ffmpeg.OpusRate }

func (m microphone) Read() ([]byte, time.Duration, error) {
	data, err := m.next()
	return data, 0, err
}

// span is a time for which the gates were closed.
type span struct{ from, to time.Time }

// passage is something that a gate let through.
type passage struct{ captured, read time.Time }

func appendPassage(all []passage, data []byte) []passage {
	if len(data) == 0 || data[0] != marker {
		return all
	}
	return append(all, passage{time.Unix(0, int64(binary.BigEndian.Uint64(data[1:]))), time.Now()})
}

func TestNothingCapturedWhileClosedGoesOut(t *testing.T) {
	for seed := range uint64(8) {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			delay := time.Duration(seed) * 100 * time.Millisecond
			p := NewPicture("It", camera{newDevice(delay, 40*time.Millisecond)}, "")
			s := NewSound(microphone{newDevice(delay, ffmpeg.OpusFrame)}, delay)
			var pictures, packets []passage
			var readers sync.WaitGroup
			readers.Go(func() {
				for picture := p.Format().NewPicture(); p.Read(picture) == nil; {
					pictures = appendPassage(pictures, picture.Y)
				}
			})
			readers.Go(func() {
				for data, _, err := s.Read(); err == nil; data, _, err = s.Read() {
					packets = appendPassage(packets, data)
				}
			})
			wait := func() { time.Sleep(time.Duration(random.Int64N(int64(3 * time.Second)))) }
			wait()
			closed := []span{{to: time.Now()}}
			p.Release()
			s.Release()
			for range 10 {
				wait()
				from := time.Now()
				p.SetHidden(true)
				s.SetMuted(true)
				wait()
				p.SetHidden(false)
				s.SetMuted(false)
				closed = append(closed, span{from, time.Now()})
			}
			time.Sleep(delay + time.Second)
			ended := time.Now()
			p.Close()
			s.Close()
			readers.Wait()
			checkPassages(t, pictures, closed, ended)
			checkPassages(t, packets, closed, ended)
		})
	}
}

func checkPassages(t *testing.T, all []passage, closed []span, ended time.Time) {
	t.Helper()
	if len(all) == 0 || ended.Sub(all[len(all)-1].read) > 50*time.Millisecond {
		t.Fatal("the gate did not open again")
	}
	for _, p := range all {
		for _, c := range closed {
			within := func(at time.Time) bool { return at.After(c.from) && at.Before(c.to) }
			if within(p.captured) || within(p.read) {
				t.Fatalf("%+v passed, though the gate was closed for %+v", p, c)
			}
		}
	}
}

func TestAStalledSourceIsReportedAndCanBeHiddenOrReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stalling := newDevice(0, 40*time.Millisecond)
		stalling.stallAt = time.Now().Add(time.Second)
		p := NewPicture("It", camera{stalling}, "")
		defer p.Close()
		p.Release()
		picture := p.Format().NewPicture()
		showsSource := func() bool { return p.Read(picture) == nil && picture.Y[0] == marker }
		time.Sleep(3 * time.Second)
		if !showsSource() || !strings.Contains(p.Trouble(), "frozen") {
			t.Errorf("the last picture is not kept, or the trouble is %q", p.Trouble())
		}
		p.SetHidden(true)
		if hiddenAt := time.Now(); showsSource() || time.Since(hiddenAt) > 0 {
			t.Error("the card did not come at once")
		}
		p.SetHidden(false)
		time.Sleep(time.Second)
		if showsSource() {
			t.Error("an old picture was shown again")
		}
		p.Replace(camera{newDevice(0, 40*time.Millisecond)})
		time.Sleep(time.Second)
		if !showsSource() || p.Trouble() != "" {
			t.Errorf("the new source is not shown, or has the trouble %q", p.Trouble())
		}
	})
}

func TestMeterWarnsOfSilenceAndClipping(t *testing.T) {
	m := NewMeter(microphone{})
	for _, c := range []struct {
		peak    float64
		packets int
		want    string
	}{
		{0, 499, ""}, {0, 1, "silent"}, {0.002, 600, ""}, {1, 3, ""}, {0.5, 100, ""}, {1, 10, "clipping"}, {0.5, 100, "clipping"}, {0.5, 150, ""},
	} {
		for range c.packets {
			m.observe(c.peak, false)
		}
		if got := m.Trouble(); !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestSilenceIsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMeter(new(NoMicrophone))
		m.samples[0] = 1
		packet, _, err := m.Read()
		if err != nil || !bytes.Equal(packet, ffmpeg.OpusSilence) || m.samples[0] > silentPeak || m.level > silentPeak {
			t.Errorf("got the level %v, and %v", m.level, err)
		}
	})
}
