package e2e

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/test/testenv"
)

// These tests follow pictures from the built program's source to the browser.

const pageAddress = `http://127\.0\.0\.1:\d+/`

func TestViewerShowsABroadcast(t *testing.T) {
	testenv.Need(t, "chromium")
	const session = "239.255.78.1:16004"
	program := testenv.Binary(t)
	bars := paintSwatches(codec.Format{Width: 320, Height: 180, FullRange: true})
	clip := filepath.Join(t.TempDir(), "bars.y4m")
	header := []byte("YUV4MPEG2 W320 H180 F15:1 A4:3 C420jpeg XCOLORRANGE=FULL\nFRAME\n")
	if err := os.WriteFile(clip, slices.Concat(header, bars.Y, bars.Cb, bars.Cr), 0o644); err != nil {
		t.Fatal(err)
	}

	recv := launch(t, program, "recv", session, "--iface", "lo", "--view", "127.0.0.1:0")
	page := openPage(t, recv.await(pageAddress))
	page.untilText(".notice", "Waiting for the broadcast")

	send := launch(t, program, "send", clip, "--loop", "--iface", "lo", "--group", session, "--name", "Colour <bars>", "--rates", "64k,256k")
	page.untilText("#name", "Colour <bars>")
	page.untilText(".figures", "2 of 2")
	eventually(t, "the bars in their colours", func() bool {
		seen := page.canvas("canvas")
		for i, want := range swatches {
			if colourGap(seen.At(32+64*i, 90), want) > 5 {
				return false
			}
		}
		return true
	})
	if got := evaluate[float64](page, "$('canvas').clientWidth / $('canvas').clientHeight"); math.Abs(got-320.0/180*4/3) > 0.02 {
		t.Errorf("the picture is %.2f times as wide as high: its pixel aspect was lost", got)
	}

	send.interrupt()
	page.untilText(".notice", "The broadcast has ended")
	recv.interrupt()
	page.untilText(".notice", "You can close this page")
}

func TestViewerAsksForThePassphrase(t *testing.T) {
	testenv.Need(t, "chromium")
	program, session := testenv.Binary(t), newSession()
	launch(t, program, smallTalk("--iface", "lo", "--group", newSession(), "--name", "Another")...)
	send := launch(t, program, smallTalk("--iface", "lo", "--group", session, "--key-file", saveFile(t, "key", []byte("open sesame")))...)
	recv := launch(t, program, "recv", session, "--iface", "lo", "--view", "127.0.0.1:0")
	page := openPage(t, recv.await(pageAddress))
	page.untilText("#talk-list", "Another")
	page.untilText(".notice", "This talk is private")
	page.typePassphrase("guess")
	page.untilText(".notice", "not this talk's passphrase")
	page.checkLooks("private")
	page.typePassphrase(" open  sesame")
	page.until("$('#stage').dataset.state == 'playing' && !$('#unprotected').checkVisibility()")

	send.interrupt()
	launch(t, program, smallTalk("--iface", "lo", "--group", session)...)
	page.untilText(".notice", "This talk is not encrypted")
	page.do(chromedp.Click(chromedp.CSS("#watch-anyway")))
	page.until("$('#stage').dataset.state == 'playing' && $('#unprotected').checkVisibility()")
}

func (p *page) typePassphrase(text string) {
	p.t.Helper()
	p.until("$('#passphrase').checkVisibility() && ($('#passphrase').value = '') == ''")
	p.do(chromedp.Focus(chromedp.CSS("#passphrase")), chromedp.KeyEvent(text+"\r"))
}

// likenessToScene returns the luma PSNR of the built-in scene's projection
// screen, against whichever slide it is most like.
func likenessToScene(seen image.Image) float64 {
	size := seen.Bounds().Size()
	scene, want := pattern.New(size.X, size.Y), image.NewYCbCr(seen.Bounds(), image.YCbCrSubsampleRatio420)
	area := image.Rect(size.X/2, size.Y/12, size.X*9/10, size.Y/2) // clear of the speaker
	minMSE := math.Inf(1)
	for at := time.Duration(0); at < 32*time.Second; at += 8 * time.Second {
		scene.Draw(want, at)
		sum := 0.0
		for y := area.Min.Y; y < area.Max.Y; y++ {
			for x := area.Min.X; x < area.Max.X; x++ {
				grey := color.GrayModel.Convert(seen.At(x, y)).(color.Gray)
				gap := 16 + float64(grey.Y)*219/255 - float64(want.YCbCrAt(x, y).Y)
				sum += gap * gap
			}
		}
		minMSE = min(minMSE, sum/float64(area.Dx()*area.Dy()))
	}
	return 10 * math.Log10(255*255/minMSE)
}

func TestDemoFollowsItsSliders(t *testing.T) {
	if testing.Short() {
		t.Skip("adapting takes real time")
	}
	testenv.Need(t, "chromium")
	demo := launch(t, testenv.Binary(t), "demo")
	page := openPage(t, demo.await(pageAddress))
	page.untilText(".source", "links are emulated")

	host := func(n int, part string) string { return fmt.Sprintf(".host:nth-child(%d) %s", n, part) }
	level := func(n int) string { return fmt.Sprintf("Number($(%q).dataset.level)", host(n, ".gauges")) }
	const campus, wifi, home = 1, 2, 3
	for _, n := range []int{campus, wifi, home} {
		eventually(t, "a slide in "+host(n, "canvas"), func() bool { return likenessToScene(page.canvas(host(n, "canvas"))) > 25 })
	}
	snapshot := fmt.Sprintf("$(%q).toDataURL()", host(campus, "canvas"))
	evaluate[bool](page, "Boolean(window.earlier = "+snapshot+")")
	page.until("earlier != %s", snapshot)

	fitsHome := evaluate[int](page, `fetch("/setup").then((answer) => answer.json()).then(
		({ rates, places }) => rates.filter((rate) => rate <= places[2].initial.rate).length)`)
	page.until("%s > %d && %s <= %[2]d && !$(%[4]q)", level(campus), fitsHome, level(home), host(campus, ".pips i"))
	page.until("$(%q) && $(%q).getBBox().height > 0", host(wifi, ".pips i"), host(wifi, "path.repaired"))

	// The campus is throttled, and the home line made lossy.
	press := func(n int, slider, keys string) {
		page.do(chromedp.Focus(chromedp.CSS(host(n, "[name="+slider+"]"))), chromedp.KeyEvent(keys))
	}
	press(campus, "rate", kb.Home)
	press(home, "loss", kb.PageUp+kb.PageUp+kb.PageUp)
	page.until("%s == 1 && $(%q)", level(campus), host(home, ".pips i"))

	// The links belong to the program, not to the page.
	page.do(chromedp.Reload())
	page.untilText(host(campus, ".link"), "100 kbit/s")
	page.do(chromedp.KeyEvent("r"))
	evaluate[bool](page, `new Promise((done) => {
		new WebSocket("/seats/0/feed").onmessage = ({ data }) => typeof data == "string" && JSON.parse(data).link.rate == 1e7 && done(true);
	})`)
	page.until("%s > %d", level(campus), fitsHome)
	page.checkLooks("demo")

	demo.interrupt()
	page.untilText(host(campus, ".notice"), "layercast has stopped")
}

func TestDemoShowsH264OnEveryLink(t *testing.T) {
	testenv.Need(t, "chromium", "ffmpeg")
	page := openPage(t, launch(t, testenv.Binary(t), "demo", "--codec", "h264").await(pageAddress))
	page.untilText(".source", "links are emulated")
	for n := 1; n <= 3; n++ {
		canvas := fmt.Sprintf(".host:nth-child(%d) canvas", n)
		eventually(t, "a slide in "+canvas, func() bool { return likenessToScene(page.canvas(canvas)) > 25 })
	}
}
