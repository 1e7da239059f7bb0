package e2e

import (
	"context"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/pattern"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// lastChoice stands in for a receiver.
type lastChoice struct {
	sync.Mutex
	choice receiver.Choice
}

func (l *lastChoice) Choose(c receiver.Choice) error {
	l.Lock()
	defer l.Unlock()
	l.choice = c
	return nil
}

func (l *lastChoice) is(want receiver.Choice) func() bool {
	return func() bool {
		l.Lock()
		defer l.Unlock()
		return l.choice == want
	}
}

func TestPageControlsWorkFromTheKeyboard(t *testing.T) {
	server, page := openViewer(t)
	session := func(text string) transport.Session { return transport.Session{Addr: netip.MustParseAddrPort(text)} }
	talks := []sap.Talk{
		{Name: "Colloquium: layered multicast", Session: session("239.255.42.1:5004")},
		{Name: `<img src="/viewer/icon.svg"> and a name too long for its place`, Session: session("[ff15::8000:1]:5004"), Private: true},
	}
	reception, want := new(lastChoice), receiver.Choice{MaxRate: 4_000_000}
	if err := server.Attach(reception, want); err != nil {
		t.Fatal(err)
	}
	var following sync.WaitGroup
	t.Cleanup(following.Wait)
	following.Go(func() {
		_ = server.Follow(t.Context(), talks[0].Session, func() []sap.Talk { return talks }, func(ctx context.Context, s transport.Session) error {
			stats := receiver.Stats{State: receiver.Waiting}
			if s == talks[0].Session {
				stats = receiver.Stats{
					State: receiver.Playing, Name: talks[0].Name, Sound: true, Rate: 1_400_000, DelayMS: 40,
					Level: 3, Rates: []int{64_000, 256_000, 1_000_000}, SecondLevel: 1, SecondRates: []int{300_000},
				}
			}
			for ; ctx.Err() == nil; time.Sleep(250 * time.Millisecond) {
				stats.Time += 0.25
				server.Report(stats)
			}
			return nil
		})
	})

	wide, square := codec.Format{Width: 640, Height: 360}, codec.Format{Width: 320, Height: 240}
	picture := wide.NewPicture()
	pattern.New(wide.Width, wide.Height).Draw(picture, time.Second)
	showPicture(t, server, wide, picture)
	if err := server.Second().Show(receiver.Frame{Picture: paintSwatches(square), Format: square, Changed: true}); err != nil {
		t.Fatal(err)
	}
	const larger = `[...document.querySelectorAll("canvas")].filter((c) => c.checkVisibility()).sort((a, b) => b.clientWidth - a.clientWidth).map((c) => c.width)`
	page.until("%s == '640,320'", larger)
	page.untilText("#allow-sound", "held back the sound")
	page.until("$('#cap').selectedOptions[0].text == '4.0 Mbit/s' && !$('#talk-list img')")
	page.untilText("#talk-list", "private")
	page.checkLooks("viewer")

	press := func(selector, keys string) {
		t.Helper()
		page.do(chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent(keys))
		eventually(t, "the choice after keys on "+selector, reception.is(want))
	}
	want.Layers = 2
	press("#quality", kb.ArrowDown+kb.ArrowDown)
	want.MaxRate = 3_000_000
	press("#cap", kb.ArrowUp)
	want.Swapped, want.Layers = true, 0
	press("#cap", "s")
	page.until("%s == '320,640' && $('#quality').length == 2", larger)
	want.SecondLayers = 1
	press("#quality", kb.ArrowDown)
	want.SoundOnly = true
	press("#quality", "a") // which is also how Automatic starts
	page.untilText(".notice", "Sound only")
	press("#mute", "--m")

	// The choices belong to the program, and the volume to the browser.
	page.do(chromedp.Reload())
	page.untilText("#mute", "Unmute")
	page.until("$('#volume').value == 80 && $('#quality').value == 1 && $('#sound-only').ariaPressed == 'true'")
	want.SoundOnly = false
	press("#sound-only", "\r")
	page.until("!$('.notice').checkVisibility() && %s == '320,640'", larger)
	page.do(chromedp.Click(chromedp.CSS(".small")))
	page.until("%s == '640,320'", larger)
	evaluate[bool](page, `[["click", 1], ["click", 2], ["dblclick", 2]].every(([type, detail]) =>
		$(".small").dispatchEvent(new MouseEvent(type, { detail, bubbles: true })))`)
	page.until("%s == '320,640' && !$('#stage.full')", larger)

	page.do(chromedp.Focus(chromedp.CSS("#talk-list button")), chromedp.KeyEvent("\t\r"))
	page.untilText(".notice", "Choose a talk")
	page.until("%s == '' && document.activeElement.ariaCurrent == 'true' && document.activeElement.value == %q", larger, talks[1].Session)
	page.untilText("#mute", "No sound")
	page.until("$('#sound-only').ariaPressed == 'false'")
}
