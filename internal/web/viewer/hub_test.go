package viewer

import (
	"bytes"
	"context"
	"encoding/json"
	"image"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/receiver"
)

const headerSize = 24

func start(t *testing.T) *Server {
	t.Helper()
	s, err := Start("")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// testPage plays the part of a page.
type testPage struct {
	*testing.T
	ctx  context.Context
	conn *websocket.Conn
}

func connect(t *testing.T, s *Server) testPage {
	t.Helper()
	return connectTo(t, s, "feed")
}

func connectTo(t *testing.T, s *Server, path string) testPage {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	conn, _, err := websocket.Dial(ctx, s.URL()+path, nil) //nolint:bodyclose // Dial owns the body
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.CloseNow() })
	conn.SetReadLimit(-1)
	return testPage{t, ctx, conn}
}

func (c testPage) read(want websocket.MessageType) []byte {
	c.Helper()
	kind, data, err := c.conn.Read(c.ctx)
	if err != nil || kind != want {
		c.Fatalf("read a %v with error %v, want a %v", kind, err, want)
	}
	return data
}

func (c testPage) expectFrame(shade byte) {
	c.Helper()
	if got := c.read(websocket.MessageBinary)[headerSize]; got != shade {
		c.Fatalf("got frame %d, want %d", got, shade)
	}
}

func (c testPage) expectState(want receiver.State) {
	c.Helper()
	var stats receiver.Stats
	if err := json.Unmarshal(c.read(websocket.MessageText), &stats); err != nil || stats.State != want {
		c.Fatalf("got state %q with error %v, want %q", stats.State, err, want)
	}
}

func (c testPage) acknowledge() {
	c.Helper()
	if err := c.conn.Write(c.ctx, websocket.MessageText, nil); err != nil {
		c.Fatal(err)
	}
}

// numbered returns a frame whose first sample is n.
func numbered(width, height int, n byte) receiver.Frame {
	format := codec.Format{Width: width, Height: height}
	picture := format.NewPicture()
	picture.Y[0] = n
	return receiver.Frame{Picture: picture, Format: format, Changed: true}
}

func (s *Server) mustShow(t *testing.T, frame receiver.Frame) {
	t.Helper()
	if err := s.Show(frame); err != nil {
		t.Fatal(err)
	}
}

func TestFrameHasItsFormatAndNoPadding(t *testing.T) {
	picture := &image.YCbCr{
		Y: []byte{1, 2, 3, 0, 4, 5, 6, 0, 7, 8, 9, 0}, YStride: 4,
		Cb: []byte{10, 11, 0, 12, 13, 0}, Cr: []byte{14, 15, 0, 16, 17, 0}, CStride: 3,
		SubsampleRatio: image.YCbCrSubsampleRatio420, Rect: image.Rect(0, 0, 3, 3),
	}
	format := codec.Format{Aspect: codec.Ratio{Num: 12, Den: 11}, Matrix: codec.BT709, FullRange: true}
	want := []byte{0x3f, 0xf8, 0, 0, 0, 0, 0, 0, 0, 3, 0, 3, 0, 0, 0, 12, 0, 0, 0, 11, 1, 1, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17}
	if got := appendPicture(nil, receiver.Frame{Picture: picture, Format: format, Time: 1500 * time.Millisecond}); !bytes.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestLatePageGetsTheLatestPictureAndReport(t *testing.T) {
	s := start(t)
	s.Report(receiver.Stats{State: receiver.Waiting})
	s.Report(receiver.Stats{State: receiver.Playing})
	s.mustShow(t, numbered(16, 16, 1))
	s.mustShow(t, numbered(16, 16, 2))
	repeat := numbered(16, 16, 3)
	repeat.Changed = false
	s.mustShow(t, repeat)

	page := connect(t, s)
	page.expectState(receiver.Playing)
	page.expectFrame(2)
}

func TestPageThatDrawsNothingIsSentNothingAndThenCatchesUp(t *testing.T) {
	s := start(t)
	page := connect(t, s)
	for n := range byte(pictureLimits.unacknowledged) {
		s.mustShow(t, numbered(16, 16, n))
		page.expectFrame(n)
	}
	for n := range byte(10) {
		s.mustShow(t, numbered(16, 16, 100+n))
		s.Report(receiver.Stats{State: receiver.Playing})
		page.expectState(receiver.Playing)
	}
	page.acknowledge()
	page.expectFrame(109)
}

func TestStalledPageNeitherDelaysOthersNorGrowsMemory(t *testing.T) {
	s := start(t)
	connect(t, s) // never read: these frames fill its socket, and block the writer
	lively := connect(t, s)
	for n := range byte(20) {
		s.mustShow(t, numbered(1920, 1440, n))
		lively.expectFrame(n)
		lively.acknowledge()
	}
	s.main.decoded.mu.Lock()
	defer s.main.decoded.mu.Unlock()
	if held := len(s.main.decoded.pool); held > 4 {
		t.Errorf("%d frames are held, want at most one for each page, the latest and a spare", held)
	}
}

func TestPagesBeyondTheLimitAreToldToTryLater(t *testing.T) {
	s := start(t)
	s.Report(receiver.Stats{State: receiver.Waiting})
	for range maxClients {
		connect(t, s).expectState(receiver.Waiting)
	}
	extra := connect(t, s)
	if _, _, err := extra.conn.Read(extra.ctx); websocket.CloseStatus(err) != websocket.StatusTryAgainLater {
		t.Errorf("got %v, want to be told to try again later", err)
	}
}

func TestCloseDeliversTheLastReport(t *testing.T) {
	s := start(t)
	page := connect(t, s)
	s.Report(receiver.Stats{State: receiver.Playing})
	page.expectState(receiver.Playing)
	s.Report(receiver.Stats{State: receiver.Ended})
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	page.expectState(receiver.Ended)
}

func BenchmarkShow720p(b *testing.B) {
	hub, frame := NewHub(), numbered(1280, 720, 0)
	b.ReportAllocs()
	for b.Loop() {
		_ = hub.Show(frame)
	}
}
