package e2e

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/layercast/layercast/internal/test/testenv"
)

// beepLags waits for some more flashes, and returns how many milliseconds their
// beeps came after them. A flash with no beep has an endless lag.
func (p *page) beepLags(count int) []float64 {
	const minPeak = 0.3 // of a beep whose amplitude is 0.5
	evaluate[int](p, "flashes.length = 0")
	p.until("flashes.length >= %d", count)
	var lags []float64
	for _, flash := range evaluate[[]map[string]float64](p, fmt.Sprintf("flashes.slice(0, %d)", count)) {
		if flash["peak"] < minPeak {
			flash["lag"] = math.Inf(1)
		}
		lags = append(lags, flash["lag"])
	}
	return lags
}

func TestViewerPlaysASeminar(t *testing.T) {
	if testing.Short() {
		t.Skip("listening takes real time")
	}
	testenv.Need(t, "chromium", "ffmpeg")
	program, session, clip := testenv.Binary(t), newSession(), filepath.Join(t.TempDir(), "flash.mkv")
	mustRun(t, "ffmpeg", "-f", "lavfi", "-i", "color=black:s=160x90:r=30:d=3,drawbox=c=white:t=fill:enable='between(mod(n,30),15,17)'",
		"-f", "lavfi", "-i", "aevalsrc='0.5*sin(2*PI*1000*t)*between(mod(t,1),0.5,0.6)':s=48000:d=3", "-c:v", "ffv1", "-c:a", "pcm_s16le", clip)

	recv := launch(t, program, "recv", newSession(), "--iface", "lo", "--view", "127.0.0.1:0")
	page := openPage(t, recv.await(pageAddress))
	evaluate[bool](page, "{"+string(loadFile(t, "testdata/probe.js"))+"; return true}")
	slides := saveFile(t, "slides.toml", []byte("size = '320x180'\nfps = 5\n"))
	launch(t, program, "send", clip, "--loop", "--second", "pattern", "--second-config", slides,
		"--iface", "lo", "--group", session, "--name", "Flash and beep", "--rates", "64k,128k,256k")

	// A script's click does not count as the user's, so the sound stays blocked.
	talk := fmt.Sprintf("#talk-list [value=%q]", session)
	page.untilText(talk, "Flash and beep")
	page.until("$(%q).click() ?? true", talk)
	page.untilText("#allow-sound", "held back the sound")
	page.do(chromedp.Click(chromedp.CSS("#allow-sound")))
	page.until("!$('#allow-sound').checkVisibility()")

	// The lower levels leave out frames, and so may show a flash late.
	const level = "$('#gauges').dataset.level == %d"
	page.until("$('.small canvas').width == 160") // as the second picture is slides
	page.do(chromedp.KeyEvent("s"))
	page.until("$('.small canvas').width == 320 && $('#quality').length == 1 + 3")
	page.do(chromedp.Focus(chromedp.CSS("#quality")), chromedp.KeyEvent(kb.End))
	page.until(level, 3)

	// The browser's timers jitter, so the median of the next flashes is judged.
	// TestPageSchedule bounds the worst case, in virtual time.
	const flashes, maxLagMS = 7, 45
	lags := page.beepLags(flashes)
	t.Logf("the beeps came %.0f ms after their flashes", lags)
	if math.Abs(median(lags)) > maxLagMS {
		t.Errorf("the sound should be within %d ms of the picture", maxLagMS)
	}

	page.do(chromedp.Focus(chromedp.CSS("#mute")), chromedp.KeyEvent("-----"))
	page.until("Math.abs(flashes.at(-1).peak - 0.5 / 4) < 0.03")
	page.do(chromedp.KeyEvent("m"))
	page.until("flashes.at(-1).peak < 0.001")

	eventually(t, "a slide in the second picture", func() bool { return likenessToScene(page.canvas(".small canvas")) > 22 })
	page.do(chromedp.KeyEvent("a"))
	page.until(level, 0)
	page.do(chromedp.KeyEvent("a"), chromedp.Focus(chromedp.CSS("#quality")), chromedp.KeyEvent(kb.ArrowUp))
	page.until("$('#quality').value == 2 && "+level, 2)
	recv.interrupt()
}
