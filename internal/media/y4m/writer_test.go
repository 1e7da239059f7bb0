package y4m

import (
	"bytes"
	"errors"
	"image"
	"io"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/receiver"
)

var small = codec.Format{Width: 32, Height: 16, FrameRate: codec.Ratio{Num: 30, Den: 1}}

func grey(f codec.Format, luma byte) receiver.Frame {
	picture := f.NewPicture()
	for i, value := range []byte{luma, 128, 128} {
		yuv.Of(picture)[i].Fill(value)
	}
	return receiver.Frame{Picture: picture, Format: f, Changed: true}
}

// centres returns the middle luma sample of each frame in a stream of small.
func centres(t *testing.T, stream []byte) (lumas []byte) {
	t.Helper()
	r, err := NewReader(bytes.NewReader(stream))
	if err != nil || r.Format() != small {
		t.Fatalf("got %+v, %v", r, err)
	}
	picture := small.NewPicture()
	for err = r.Read(picture); err == nil; err = r.Read(picture) {
		lumas = append(lumas, picture.YCbCrAt(16, 8).Y)
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return lumas
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := codec.Format{
			Width: rapid.IntRange(16, 21).Draw(t, "width"), Height: rapid.IntRange(16, 21).Draw(t, "height"),
			FrameRate: rapid.SampledFrom([]codec.Ratio{{Num: 30000, Den: 1001}, {Num: 1, Den: 10}}).Draw(t, "rate"),
			Aspect:    rapid.SampledFrom([]codec.Ratio{{}, {Num: 59, Den: 54}}).Draw(t, "aspect"),
			FullRange: rapid.Bool().Draw(t, "full"), Matrix: codec.Matrix(rapid.IntRange(0, 1).Draw(t, "matrix")),
		}
		padded := image.NewYCbCr(image.Rect(0, 0, 32, 32), image.YCbCrSubsampleRatio420) // as a decoder's is
		for _, plane := range [][]byte{padded.Y, padded.Cb, padded.Cr} {
			copy(plane, bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 37, 37).Draw(t, "samples"), 28))
		}
		want := f.NewPicture()
		source := padded.SubImage(want.Rect).(*image.YCbCr)
		yuv.Convert(want, source)

		var stream bytes.Buffer
		w := NewWriter(&stream)
		for i := range 3 {
			if err := w.Show(receiver.Frame{Picture: source, Format: f, Changed: i < 2}); err != nil {
				t.Fatal(err)
			}
		}
		r, err := NewReader(&stream)
		if err != nil || r.Format() != f {
			t.Fatalf("got %+v, %v", r, err)
		}
		for i := range 3 {
			if got := f.NewPicture(); r.Read(got) != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("frame %d differs", i)
			}
		}
	})
}

func TestStreamKeepsItsFormatWhenTheSenderChanges(t *testing.T) {
	slow := codec.Format{Width: 48, Height: 48, FrameRate: codec.Ratio{Num: 10, Den: 1}, FullRange: true}
	fast := codec.Format{Width: 17, Height: 17, FrameRate: codec.Ratio{Num: 60, Den: 1}}
	var stream bytes.Buffer
	w := NewWriter(&stream)
	for _, f := range []receiver.Frame{grey(small, 50), grey(slow, 255), grey(fast, 60), grey(fast, 70), grey(fast, 80), grey(fast, 90), grey(small, 40)} {
		if err := w.Show(f); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := centres(t, stream.Bytes()), []byte{50, 235, 235, 235, 70, 90, 40}; !slices.Equal(got, want) {
		t.Errorf("got frames %v, want %v", got, want)
	}
}

// valve is an output that takes nothing until it is opened.
type valve struct {
	open chan struct{}
	bytes.Buffer
}

func (v *valve) Write(b []byte) (int, error) {
	<-v.open
	return v.Buffer.Write(b)
}

func TestLiveWriterDropsFramesWhileItsOutputStalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &valve{open: make(chan struct{})}
		l := NewLiveWriter(out)
		show := func(f receiver.Frame) {
			if err := l.Show(f); err != nil {
				t.Fatal(err)
			}
			synctest.Wait()
		}
		var want []byte
		for i := range byte(100) {
			show(grey(small, i))
			if i <= maxQueued {
				want = append(want, i)
			}
		}
		close(out.open)
		synctest.Wait()
		repeat := grey(small, 99) // of a frame that was dropped
		repeat.Changed = false
		show(repeat)
		if got := centres(t, out.Bytes()); !slices.Equal(got, append(want, 99)) || l.Dropped() != 100-len(want) {
			t.Errorf("got frames %v, with %d dropped", got, l.Dropped())
		}
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
}

func TestLiveWriterClosesThoughItsOutputIsStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &valve{open: make(chan struct{})}
		defer close(out.open)
		l := NewLiveWriter(out)
		if err := errors.Join(l.Show(grey(small, 1)), l.Show(grey(small, 2)), l.Close()); err != nil || l.Dropped() != 2 {
			t.Errorf("got %v, with %d dropped", err, l.Dropped())
		}
	})
}

func TestLiveWriterReportsAFailedWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		reader.Close()
		l := NewLiveWriter(writer)
		first := l.Show(grey(small, 1))
		synctest.Wait()
		if second, closing := l.Show(grey(small, 2)), l.Close(); first != nil || !errors.Is(second, io.ErrClosedPipe) || !errors.Is(closing, io.ErrClosedPipe) {
			t.Errorf("got %v, %v and %v", first, second, closing)
		}
	})
}
