package e2e

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"

	"github.com/layercast/layercast/internal/test/testenv"
)

// page is a window of headless Chromium. Any script error in it, and any breach
// of its content security policy, fails the test.
type page struct {
	t   testing.TB
	ctx context.Context
}

func openPage(t testing.TB, url string, more ...chromedp.ExecAllocatorOption) *page {
	t.Helper()
	testenv.Need(t, "chromium")
	allocator, stop := chromedp.NewExecAllocator(context.Background(), append(slices.Concat(chromedp.DefaultExecAllocatorOptions[:], more),
		chromedp.ExecPath("chromium"), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("autoplay-policy", "document-user-activation-required"),
		// The browser's own errands must not leave the machine.
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
	)...)
	ctx, _ := chromedp.NewContext(allocator)
	console, quiet := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(quiet)
		for message, err := range console {
			if err == nil && (message.IsException() || message.Type == "error" && message.Source != "network") {
				t.Errorf("the page complains: %s", message)
			}
		}
	}()
	t.Cleanup(func() {
		stop()
		<-quiet
	})
	p := &page{t, ctx}
	// Left on, the inspector would copy every frame to this process.
	if _, err := chromedp.Call(ctx, network.Disable, struct{}{}); err != nil {
		t.Fatal(err)
	}
	p.do(chromedp.EmulateViewport(1440, 900), chromedp.Navigate(url))
	return p
}

func perform[T any](p *page, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		p.t.Fatal(err)
	}
	return result
}

func (p *page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	perform(p, chromedp.Steps(steps...))
}

// evaluate returns the value of a JavaScript expression, in which $ finds an element.
func evaluate[T any](p *page, expression string) T {
	p.t.Helper()
	return perform(p, chromedp.Evaluate[T](
		"(($) => "+expression+")((selector) => document.querySelector(selector))", chromedp.EvalAwaitPromise))
}

// until waits for a JavaScript expression to be true.
func (p *page) until(format string, args ...any) {
	p.t.Helper()
	condition := fmt.Sprintf(format, args...)
	eventually(p.t, condition, func() bool { return evaluate[bool](p, "Boolean("+condition+")") })
}

// untilText waits for an element to show some text.
func (p *page) untilText(selector, text string) {
	p.t.Helper()
	p.until("$(%q)?.checkVisibility() && $(%[1]q).innerText.includes(%q)", selector, text)
}

func (p *page) prefer(scheme string) {
	p.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		p.t.Fatal(err)
	}
}

// canvas returns what is drawn on a canvas, at the picture's own size.
func (p *page) canvas(selector string) image.Image {
	p.t.Helper()
	p.until("$(%q)?.checkVisibility()", selector)
	data, err := base64.StdEncoding.DecodeString(evaluate[string](p, fmt.Sprintf("$(%q).toDataURL().split(',')[1]", selector)))
	if err != nil {
		p.t.Fatal(err)
	}
	return p.decode(data)
}

// screen returns an element as the user sees it.
func (p *page) screen(selector string) image.Image {
	p.t.Helper()
	return p.decode(perform(p, chromedp.Screenshot(chromedp.CSS(selector))))
}

func (p *page) decode(data []byte) image.Image {
	p.t.Helper()
	picture, err := png.Decode(bytes.NewReader(data))
	if err != nil {
		p.t.Fatal(err)
	}
	return picture
}

// checkLooks tries the page in both themes, on a desk and on a phone. With
// LAYERCAST_SCREENSHOTS=DIR it leaves a picture of each there.
func (p *page) checkLooks(name string) {
	p.t.Helper()
	for _, look := range []struct {
		scheme        string
		width, height int64
	}{{"dark", 360, 740}, {"light", 360, 740}, {"dark", 800, 600}, {"dark", 1440, 900}, {"light", 1440, 900}} {
		p.prefer(look.scheme)
		p.do(chromedp.EmulateViewport(look.width, look.height))
		shot := perform(p, chromedp.FullScreenshot(100))
		if red, _, _, _ := p.decode(shot).At(1, 1).RGBA(); (red > 0x8000) != (look.scheme == "light") {
			p.t.Errorf("%+v: the background has red %#x", look, red)
		}
		const spilling = `[...document.querySelectorAll("html, .card, .figures > div")].filter((e) => e.scrollWidth > e.clientWidth + 1).map((e) => e.innerText)`
		if spilt := evaluate[[]string](p, spilling); len(spilt) > 0 {
			p.t.Errorf("%+v: too wide for their place: %q", look, spilt)
		}
		if dir := os.Getenv("LAYERCAST_SCREENSHOTS"); dir != "" {
			if err := os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%s-%d.png", name, look.scheme, look.width)), shot, 0o644); err != nil {
				p.t.Fatal(err)
			}
		}
	}
}
