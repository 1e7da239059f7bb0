package e2e

import (
	"fmt"
	"image"
	"image/color"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/layercast/layercast/internal/media/y4m"
	"github.com/layercast/layercast/internal/test/testenv"
)

// isolatedProgram tells a test that it runs in a namespace, and where the program is.
const isolatedProgram = "LAYERCAST_ISOLATED_PROGRAM"

// isolate runs the test again in a network namespace of its own, so that WebRTC's
// packets stay there. It returns the program in that run, and "" in this one.
func isolate(t *testing.T) string {
	t.Helper()
	if program := os.Getenv(isolatedProgram); program != "" {
		return program
	}
	testenv.NeedRoot(t)
	testenv.Need(t, "unshare", "ip", "chromium", "ffmpeg")
	t.Parallel()
	// A browser uses no loopback address for WebRTC.
	const script = `ip link set lo up
		ip link add eth0 type veth peer name eth1
		ip addr add 198.18.0.1/24 dev eth0
		ip link set eth0 up
		ip link set eth1 up
		ip route add default dev eth0
		exec env "$@"`
	t.Log(mustRun(t, "unshare", "--net", "sh", "-ec", script, "sh", isolatedProgram+"="+testenv.Binary(t), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$"))
	return ""
}

// audience is a receiver whose newest picture the test can look at.
type audience struct {
	t      *testing.T
	newest atomic.Pointer[image.YCbCr]
}

func joinAudience(t *testing.T, program, session string, layers int) *audience {
	t.Helper()
	a, pipe := &audience{t: t}, namedPipe(t)
	launch(t, program, "recv", session, "--iface", "lo", "--layers", fmt.Sprint(layers), "--out", pipe.Name())
	go func() {
		reader, err := y4m.NewReader(pipe)
		for err == nil {
			picture := reader.Format().NewPicture()
			if err = reader.Read(picture); err == nil {
				a.newest.Store(picture)
			}
		}
	}()
	return a
}

// sees waits for a picture, and returns how long that took.
func (a *audience) sees(what string, is func(*image.YCbCr) bool) time.Duration {
	a.t.Helper()
	began := time.Now()
	for p := a.newest.Load(); p == nil || !is(p); p = a.newest.Load() {
		if time.Since(began) > patience {
			a.t.Fatalf("the audience never sees %s", what)
		}
		time.Sleep(5 * time.Millisecond)
	}
	return time.Since(began).Round(time.Millisecond)
}

// ground recognises a picture by the colour in its lower right corner.
func ground(rgb int) func(*image.YCbCr) bool {
	y, cb, cr := color.RGBToYCbCr(byte(rgb>>16), byte(rgb>>8), byte(rgb))
	return func(p *image.YCbCr) bool {
		c := p.YCbCrAt(p.Rect.Dx()*7/8, p.Rect.Dy()*7/8)
		near := func(a, b byte) bool { return max(a, b)-min(a, b) <= 22 } // covers either range and matrix
		return near(c.Y, y) && near(c.Cb, cb) && near(c.Cr, cr)
	}
}

// slideLine has 54 letters and digits. The browser scales a tab as it likes, so a slide is
// read by its strokes, and not compared with a screenshot.
const slideLine = "Words Words of slide 1. Words Words of slide 1. Words Words of slide 1."

// readable recognises a slide of so many lines, in each of which the letters stand apart.
func readable(lines int) func(*image.YCbCr) bool {
	const dark, minStrokes = 128, 54
	return func(p *image.YCbCr) bool {
		var strokes []int // of each line, in the row that has most
		inLine := false
		for y := range p.Rect.Dy() {
			row, count := p.Y[y*p.YStride:][:p.Rect.Dx()], 0
			for x := 1; x < len(row); x++ {
				if row[x] < dark && row[x-1] >= dark {
					count++
				}
			}
			if count > 0 && !inLine {
				strokes = append(strokes, 0)
			}
			inLine = count > 0
			if inLine {
				strokes[len(strokes)-1] = max(strokes[len(strokes)-1], count)
			}
		}
		return len(strokes) == lines && slices.Min(strokes) >= minStrokes
	}
}

const cardGround = 0x171c27

// fakeCamera recognises Chromium's, whose ground is a deep green.
func fakeCamera(p *image.YCbCr) bool {
	c := p.YCbCrAt(p.Rect.Dx()*7/8, p.Rect.Dy()*7/8)
	return c.Cb < 100 && c.Cr < 100
}

// tab opens another page in the same browser.
func (p *page) tab(address string, width, height int64) *page {
	p.t.Helper()
	ctx, _ := chromedp.NewContext(p.ctx)
	other := &page{p.t, ctx}
	if _, err := chromedp.Run(ctx, chromedp.EmulateViewport(width, height)); err != nil {
		p.t.Fatal(err)
	}
	other.do(chromedp.Navigate(address))
	return other
}

func (p *page) raise() {
	p.t.Helper()
	if _, err := chromedp.Call(p.ctx, cdppage.BringToFront, struct{}{}); err != nil {
		p.t.Fatal(err)
	}
}

// press clicks a button as a user does, which a browser asks of a page that captures.
func (p *page) press(selector string) {
	p.t.Helper()
	p.raise()
	p.until("$(%q)?.checkVisibility()", selector)
	asUser := func(params *runtime.EvaluateParams) { params.UserGesture = new(true) }
	perform(p, chromedp.Evaluate[bool](fmt.Sprintf("document.querySelector(%q).click() ?? true", selector), asUser))
}

func TestATalkIsRunFromThePresentersPage(t *testing.T) {
	program := isolate(t)
	if program == "" {
		return
	}
	session, record := newSession(), filepath.Join(t.TempDir(), "talk.pcap")
	send := launch(t, program, "send", "browser", "--name", "Colloquium", "--size", "640x360", "--fps", "15", "--config", "slides", "--rates", "256k,1M",
		"--group", session, "--iface", "lo", "--record", record, "--web", "127.0.0.1:0")
	watching := joinAudience(t, program, session, 2)
	p := openPage(t, strings.TrimPrefix(send.await(`Present at \S+`), "Present at "),
		chromedp.Flag("use-fake-device-for-media-stream", true), chromedp.Flag("auto-accept-camera-and-microphone-capture", true),
		chromedp.Flag("auto-select-tab-capture-source-by-title", "Slides"), chromedp.Flag("ignore-certificate-errors", true))

	p.press(".use-camera")
	p.until(`$("canvas").getContext("2d").getImageData(560, 315, 1, 1).data[1] > 100`)
	p.until(`$("#meter").ariaValueNow > -30`)
	const pcapHeader = 24
	if recorded := len(loadFile(t, record)); recorded > pcapHeader || watching.newest.Load() != nil {
		t.Errorf("%d bytes were recorded before the talk was live", recorded)
	}

	p.until(`$("#qr").naturalWidth > 0`)

	p.press("#go-live")
	watching.sees("the camera", fakeCamera)
	p.untilText("#viewers", "1")
	p.press(".hide")
	t.Logf("the card reached the audience in %v", watching.sees("the card", ground(cardGround)))
	p.press("#mute")
	p.untilText("#mute", "Unmute")
	evaluate[string](p, `$("#caption").value = "Good <b>morning</b>"`)
	p.press("#captions button")
	p.press(".hide")

	slides := p.tab("data:text/html,"+url.PathEscape(`<title>Slides</title><body style="font: 18px sans-serif; background: white">`), 640, 360)
	showSlides(t, p, slides, watching)
	admitGuest(t, p, slides, watching)

	p.press("#end")
	p.press("#really-end")
	p.untilText("#farewell", "The talk has ended")
	send.await("can be watched at")
	send.interrupt()
	vtt := filepath.Join(t.TempDir(), "talk.vtt")
	mustRun(t, program, "decode", record, vtt)
	if text := string(loadFile(t, vtt)); !strings.Contains(text, "Good &lt;b") {
		t.Errorf("the captions are %q", text)
	}
}

// showSlides shares a tab that stands still but for its changes of slide.
func showSlides(t *testing.T, p, slides *page, watching *audience) {
	t.Helper()
	p.press(".use-screen")
	watching.sees("the tab", ground(0xffffff))
	for _, lines := range []int{8, 3, 6} {
		evaluate[string](slides, fmt.Sprintf(`document.body.innerText = %q`, strings.Repeat(slideLine+"\n", lines)))
		t.Logf("a slide was readable after %v", watching.sees("the slide", readable(lines)))
	}
	for _, rgb := range []int{0x2040c0, 0xffffff, 0xc04020} {
		time.Sleep(time.Second) // until the browser sends nothing
		evaluate[string](slides, fmt.Sprintf(`document.body.style.background = "#%06x"`, rgb))
		t.Logf("a change reached the audience in %v", watching.sees("the change", ground(rgb)))
	}
}

// admitGuest has the tab, which is red, shared by a guest while the speaker's own picture is the camera's.
func admitGuest(t *testing.T, p, slides *page, watching *audience) {
	t.Helper()
	p.press(".use-camera")
	watching.sees("the camera", fakeCamera)
	p.press("#invite")
	p.untilText("#guest-link", "https://")
	guest := p.tab(evaluate[string](p, `$("#guest-link").innerText`), 900, 700)
	guest.untilText("#name", "Colloquium")
	evaluate[string](guest, `$("#guest-name").value = "<i>Guest</i>"`)
	guest.press("#choose")
	guest.untilText("#status", "Waiting for the speaker")
	p.untilText("#guests", "<i>Guest</i> is waiting")
	p.press(".admit")
	watching.sees("the guest's screen", ground(0xc04020))
	evaluate[string](slides, `document.body.style.background = "#2040c0"`)
	watching.sees("the guest's next slide", ground(0x2040c0))
	guest.raise()
	guest.checkLooks("guest")
	p.raise()
	p.checkLooks("presenter")
	p.press("#withdraw")
	watching.sees("the camera again", fakeCamera)
	guest.untilText("#status", "withdrawn")
}
