package e2e

import (
	"image"
	"image/color"
	"math"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/web/viewer"
	"github.com/layercast/layercast/receiver"
)

// These tests feed the viewer's page directly, to control exactly what it is shown.

func openViewer(t testing.TB) (*viewer.Server, *page) {
	t.Helper()
	server, err := viewer.Start("")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	return server, openPage(t, server.URL())
}

func showPicture(t testing.TB, server *viewer.Server, format codec.Format, picture *image.YCbCr) {
	t.Helper()
	if err := server.Show(receiver.Frame{Picture: picture, Format: format, Changed: true}); err != nil {
		t.Fatal(err)
	}
}

// swatches are far enough from the corners of the colour cube that clipping
// cannot hide a wrong matrix or range.
var swatches = []color.RGBA{{200, 40, 40, 255}, {40, 200, 40, 255}, {40, 40, 200, 255}, {230, 230, 230, 255}, {20, 20, 20, 255}}

// paintSwatches codes them as upright bars, by the definitions in BT.601 and BT.709.
func paintSwatches(f codec.Format) *image.YCbCr {
	kr, kb := 0.299, 0.114
	if f.Matrix == codec.BT709 {
		kr, kb = 0.2126, 0.0722
	}
	black, lumaScale, chromaScale := 16.0, 219.0/255, 224.0/255
	if f.FullRange {
		black, lumaScale, chromaScale = 0, 1, 1
	}
	p := f.NewPicture()
	for y := range f.Height {
		for x := range f.Width {
			c := swatches[x*len(swatches)/f.Width]
			r, g, b := float64(c.R), float64(c.G), float64(c.B)
			luma := kr*r + (1-kr-kb)*g + kb*b
			p.Y[p.YOffset(x, y)] = uint8(math.Round(black + lumaScale*luma))
			p.Cb[p.COffset(x, y)] = uint8(math.Round(128 + chromaScale*(b-luma)/(2-2*kb)))
			p.Cr[p.COffset(x, y)] = uint8(math.Round(128 + chromaScale*(r-luma)/(2-2*kr)))
		}
	}
	return p
}

// colourGap returns the largest difference between two colours' components.
func colourGap(a, b color.Color) int {
	p, q := color.RGBAModel.Convert(a).(color.RGBA), color.RGBAModel.Convert(b).(color.RGBA)
	gap := func(x, y uint8) int { return int(max(x, y) - min(x, y)) }
	return max(gap(p.R, q.R), gap(p.G, q.G), gap(p.B, q.B))
}

func TestPageShowsTrueColoursAndShape(t *testing.T) {
	server, page := openViewer(t)
	server.Report(receiver.Stats{State: receiver.Playing})
	page.until("$('#stage').dataset.state == 'playing'")
	for _, f := range []codec.Format{
		{Width: 160, Height: 90},
		{Width: 162, Height: 90, FullRange: true},
		{Width: 164, Height: 90, Matrix: codec.BT709, Aspect: codec.Ratio{Num: 1, Den: 2}},
		{Width: 166, Height: 90, Matrix: codec.BT709, FullRange: true},
		{Width: 161, Height: 91, Aspect: codec.Ratio{Num: 16, Den: 11}},
	} {
		showPicture(t, server, f, paintSwatches(f))
		page.until("$('canvas').width == %d", f.Width)
		seen := page.screen("canvas")
		size := seen.Bounds().Size()
		for i, want := range swatches {
			if got := seen.At(size.X*(2*i+1)/(2*len(swatches)), size.Y/2); colourGap(got, want) > 2 {
				t.Errorf("%+v: %v is shown as %v", f, want, got)
			}
		}
		want := float64(f.Width*max(f.Aspect.Num, 1)) / float64(f.Height*max(f.Aspect.Den, 1))
		if got := float64(size.X) / float64(size.Y); math.Abs(got/want-1) > 0.01 {
			t.Errorf("%+v: the picture is %.3f times as wide as high, want %.3f", f, got, want)
		}
	}
}

func TestPageTellsTheStoryOfAReception(t *testing.T) {
	server, page := openViewer(t)
	page.untilText(".notice", "Waiting for the broadcast")
	page.untilText("#allow-sound", "will hold back the sound")
	page.checkLooks("waiting")

	const name = `<b>Fish & chips</b> <img src="/viewer/icon.svg">`
	format := codec.Format{Width: 640, Height: 360}
	picture := format.NewPicture()
	pattern.New(format.Width, format.Height).Draw(picture, time.Second)
	showPicture(t, server, format, picture)
	stats := receiver.Stats{
		State: receiver.Playing, Name: name, Rates: []int{64_000, 256_000, 1_000_000}, Level: 2, Parity: []int{3, 1, 0},
		Rate: 350_000, ParityRate: 100_000, Loss: 0.125,
	}
	for _, lost := range []string{"3,000", "6,000", "9,000"} {
		stats.Time, stats.Lost, stats.Repaired = stats.Time+1, stats.Lost+3000, stats.Repaired+2900
		server.Report(stats)
		page.untilText(".figures", lost)
	}
	for _, figure := range []string{"2 of 3", "350 kbit/s", "12.5 %", "8,700 of 9,000"} {
		page.untilText(".figures", figure)
	}
	page.until("!$('.notice').checkVisibility() && document.querySelectorAll('.ladder .joined .pips i').length == 4")
	page.until("['video', 'parity', 'level', 'lost', 'repaired'].every((kind) => $('path.' + kind).getBBox().width > 0)")
	page.until("$('#name').textContent == %q && $('#name').children.length == 0 && document.title.startsWith(%[1]q)", name)

	page.do(chromedp.KeyEvent("d"))
	page.until("!$('#details').checkVisibility()")
	page.do(chromedp.KeyEvent("\t\r"))
	page.until("$('#details').checkVisibility()")
	page.do(chromedp.KeyEvent("f"))
	page.until("document.fullscreenElement == $('#stage')")
	page.do(chromedp.Click(chromedp.CSS(".leave")))
	page.until("!document.fullscreenElement")

	stats.Trouble = "the link is <too> slow"
	server.Report(stats)
	page.untilText(".notice", "The link is <too> slow")
	server.Report(receiver.Stats{State: receiver.Reconnecting})
	page.untilText(".notice", "Reconnecting")
	server.Report(receiver.Stats{State: receiver.Ended})
	page.untilText(".notice", "The broadcast has ended")
	server.Close()
	page.untilText(".notice", "You can close this page")
}

func TestPageShowsOnlyWhatIsArriving(t *testing.T) {
	server, page := openViewer(t)
	camera, slides := codec.Format{Width: 160, Height: 90}, codec.Format{Width: 320, Height: 180}
	show := func(sink receiver.Sink, f codec.Format, at time.Duration) {
		if err := sink.Show(receiver.Frame{Picture: paintSwatches(f), Format: f, Time: at, Changed: true}); err != nil {
			t.Fatal(err)
		}
	}
	show(server, camera, time.Minute)
	show(server.Second(), slides, time.Minute)
	stats := receiver.Stats{
		State: receiver.Playing, Link: "https://example.org/notes", Captions: true,
		Rates: []int{128_000}, SecondRates: []int{128_000}, SecondLevel: 1, SecondScreen: true,
	}
	server.Report(stats)
	page.untilText(".small", "No room for this picture")
	page.until("$('.pane:not(.small) canvas').width == 320 && $('#link').href == %q", stats.Link)

	const caption = "<b>Fish</b> & chips"
	if err := server.Caption(receiver.Caption{Time: time.Minute, Duration: time.Second, Text: caption}); err != nil {
		t.Fatal(err)
	}
	page.untilText(".captions", caption)

	show(server, camera, 0) // of a new talk
	stats.Level = 1
	server.Report(stats)
	page.until("$('.small canvas').checkVisibility() && !$('.pane:not(.small) canvas').checkVisibility() && !$('.captions p')")
}

// BenchmarkPage plays ten seconds with sound in real time, and reports the share of
// the frames that the page drew.
func BenchmarkPage(b *testing.B) {
	b.Run("720p30", func(b *testing.B) { benchmarkPage(b, 1280, 720) })
	b.Run("1080p30", func(b *testing.B) { benchmarkPage(b, 1920, 1080) })
}

func benchmarkPage(b *testing.B, width, height int) {
	server, page := openViewer(b)
	server.Report(receiver.Stats{State: receiver.Playing, Sound: true})
	page.untilText("#allow-sound", "Turn it on")
	page.do(chromedp.Click(chromedp.CSS("#allow-sound")))
	format := codec.Format{Width: width, Height: height, FrameRate: codec.Ratio{Num: 30, Den: 1}}
	scene, picture := pattern.New(format.Width, format.Height), format.NewPicture()
	play := func(frames int) {
		start, silence := time.Now(), receiver.Sound{Packet: []byte{0xf8, 0xff, 0xfe}, Duration: 20 * time.Millisecond}
		for n := range int64(frames) {
			at := format.FrameTime(n)
			for ; silence.Time <= at; silence.Time += silence.Duration {
				_ = server.Play(silence) // neither of these fails
			}
			scene.Draw(picture, at)
			_ = server.Show(receiver.Frame{Picture: picture, Format: format, Time: at, Changed: true})
			time.Sleep(time.Until(start.Add(format.FrameTime(n + 1))))
		}
		time.Sleep(time.Second) // for the page to finish
	}
	play(60) // the browser is still starting
	evaluate[bool](page, `{
		const context = CanvasRenderingContext2D.prototype, draw = context.putImageData;
		window.drawn = 0;
		context.putImageData = function (...args) { drawn++; draw.apply(this, args); };
		return true;
	}`)
	shown := 0
	for b.Loop() {
		play(300)
		shown += 300
	}
	b.ReportMetric(100*evaluate[float64](page, "drawn")/float64(shown), "%drawn")
}
