package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/layercast/layercast/internal/test/testenv"
)

// These tests watch through --web, in browsers and players.

const (
	webCaption = "<b>Fish</b> & chips"
	webLink    = "https://example.org/questions"
)

// webTalk returns the arguments of a cheap talk with every kind of track.
func webTalk(t *testing.T, more ...string) []string {
	t.Helper()
	testenv.Need(t, "ffmpeg")
	tone := filepath.Join(t.TempDir(), "tone.wav")
	mustRun(t, "ffmpeg", "-f", "lavfi", "-i", toneSource, tone)
	return append([]string{
		"send", "pattern", "--size", "256x144", "--fps", "15", "--rates", "64k,128k,256k", "--audio", tone, "--iface", "lo",
		"--second", "pattern", "--second-config", saveFile(t, "slides.toml", []byte("size = '320x240'\nfps = 5\nrates = '64k,128k'\n")),
		"--captions", saveFile(t, "talk.srt", []byte("1\n00:00:00,500 --> 00:10:00,000\n&lt;b>Fish&lt;/b> & chips\n")),
		"--name", "Colloquium: <layers> for every link, from a phone to a lecture hall", "--link", webLink,
	}, more...)
}

func webAddress(p *process) string { return strings.Fields(p.await(`Watch at \S+/\n`))[2] }

func bodyAt(t testing.TB, address string) string {
	t.Helper()
	answer, err := http.Get(address)
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	body, err := io.ReadAll(answer.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

// awaitSegments waits until a playlist has so many, and returns it.
func awaitSegments(t testing.TB, address string, count int) (playlist string) {
	t.Helper()
	eventually(t, "segments in "+address, func() bool {
		playlist = bodyAt(t, address)
		return strings.Count(playlist, "#EXTINF") >= count
	})
	return playlist
}

// script returns one that CI installs from npm.
func script(t *testing.T, path string) string {
	t.Helper()
	dir := os.Getenv("LAYERCAST_SCRIPTS")
	if dir == "" {
		testenv.Skip(t, "LAYERCAST_SCRIPTS does not name a node_modules folder with hls.js and axe-core")
	}
	return string(loadFile(t, filepath.Join(dir, path)))
}

// checkAccessible runs axe-core, in both themes.
func (p *page) checkAccessible(t *testing.T) {
	t.Helper()
	perform(p, chromedp.Evaluate[bool](script(t, "axe-core/axe.min.js")+"; true"))
	for _, scheme := range []string{"dark", "light"} {
		p.prefer(scheme)
		for _, finding := range evaluate[[]string](p, `axe.run({ preload: false }).then(({ violations }) => violations
			.filter(({ impact }) => impact == "serious" || impact == "critical").map(({ help, nodes }) => help + ": " + nodes.map(({ html }) => html)))`) {
			t.Errorf("in the %s theme: %s", scheme, finding)
		}
	}
}

// untilPlaying waits for so many pictures to move, and returns the sound's position.
func (p *page) untilPlaying(pictures int) float64 {
	p.t.Helper()
	evaluate[bool](p, `[...document.querySelectorAll("video")].every((v) => (v.before = v.getVideoPlaybackQuality().totalVideoFrames) >= 0)`)
	p.until(`[...document.querySelectorAll(".pane")].filter((pane, _, __, v = pane.querySelector("video")) => pane.checkVisibility() && !v.paused &&
		!pane.querySelector(".absent").checkVisibility() && v.getVideoPlaybackQuality().totalVideoFrames > v.before + 2).length == %d`, pictures)
	return p.position()
}

func (p *page) position() float64 { return evaluate[float64](p, "$('#stage > video').currentTime") }

// choose sets a menu or a slider.
func (p *page) choose(selector string, value any) {
	p.t.Helper()
	p.until("!$(%q).disabled", selector)
	evaluate[bool](p, fmt.Sprintf(`($(%q).value = %v, $(%[1]q).dispatchEvent(new Event("change")))`, selector, value))
}

// proxyTo serves a site under a path, beside the routes that a test adds. Its pages
// also load a script, unless that is "".
func proxyTo(t *testing.T, site, script string) (routes *http.ServeMux, front string) {
	target, err := url.Parse(site)
	if err != nil {
		t.Fatal(err)
	}
	proxy := &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }, ErrorLog: log.New(io.Discard, "", 0),
		ModifyResponse: func(answer *http.Response) error {
			if script != "" && answer.Request.URL.Path == "/" {
				answer.Header.Del("Content-Length")
				answer.Body = struct {
					io.Reader
					io.Closer
				}{io.MultiReader(answer.Body, strings.NewReader(`<script src="/script.js"></script>`)), answer.Body}
			}
			return nil
		},
	}
	routes = http.NewServeMux()
	routes.Handle("/any/path/", http.StripPrefix("/any/path", proxy))
	routes.HandleFunc("/script.js", func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "script.js", time.Time{}, strings.NewReader(script))
	})
	server := httptest.NewServer(routes)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return routes, server.URL + "/any/path/"
}

func TestWebPlaysEverywhere(t *testing.T) {
	send := launch(t, testenv.Binary(t), webTalk(t, "--group", newSession(), "--web", "127.0.0.1:0", "--metrics", "0")...)
	site := webAddress(send)
	send.await("█▀")
	awaitSegments(t, site+"main1.m3u8", 4)
	t.Run("FFmpeg", func(t *testing.T) { checkFFmpegPlays(t, site) })
	t.Run("hls.js", func(t *testing.T) { checkHLSJSPlays(t, site) })
	t.Run("with no Media Source", func(t *testing.T) { checkNativePlays(t, site) })
	t.Run("Firefox", func(t *testing.T) { checkFirefoxPlays(t, site) })
	awaitSegments(t, site+"main1.m3u8", 10) // to go back in
	t.Run("the page", func(t *testing.T) { checkWebPage(t, send, site) })
	send.interrupt()
}

func checkWebPage(t *testing.T, send *process, site string) {
	_, front := proxyTo(t, site, "")
	page := openPage(t, front)
	page.untilPlaying(2)
	page.untilText(".captions", webCaption)
	page.untilText("#name", "<layers>")
	page.until("$('#link').href == %q && $('.small video').videoWidth / $('.small video').videoHeight > 1.7", webLink)
	page.do(chromedp.Click(chromedp.CSS("#allow-sound")))
	page.until("!$('#stage > video').muted && $('#stage > video').webkitAudioDecodedByteCount > 5000")
	page.checkLooks("web")
	page.checkAccessible(t)
	awaitMetric(t, send, "sender_web_viewers 1")

	const large = "$('.pane:not(.small, [hidden]) video')"
	page.do(chromedp.KeyEvent("s"))
	page.until("%s.videoHeight == 144", large)
	page.choose("#quality", 1)
	page.until("%s.parentElement.dataset.level == 1", large)
	page.choose("#show", 1)
	page.untilPlaying(1)
	page.until("%s.videoHeight == 240", large)
	page.do(chromedp.Focus(chromedp.CSS("#show")), chromedp.KeyEvent("a"))
	page.untilText(".notice", "Sound only")
	page.do(chromedp.KeyEvent("ak"))
	page.until("$('#stage > video').paused && $('#live').textContent == 'Back to live'")

	live := page.position()
	page.choose("#position", 1)
	page.do(chromedp.KeyEvent("k"))
	if at := page.untilPlaying(2); at >= live {
		t.Errorf("went back from %.1f s to %.1f s", live, at)
	}
	page.choose("#speed", 2)
	page.until("$('#stage > video').playbackRate == 2")
	page.do(chromedp.KeyEvent("l"))
	page.until("$('#live.on') && $('#stage > video').currentTime > %f && $('#speed').value == 1", live)
	page.untilPlaying(2)
}

func checkFFmpegPlays(t *testing.T, site string) {
	for playlist, width := range map[string]int{"live.m3u8": 256, "second.m3u8": 320} {
		pcm := filepath.Join(t.TempDir(), "pcm")
		got := parseVideo(t, []byte(mustRun(t, "ffmpeg", "-xerror", "-i", site+playlist, "-t", "2", "-f", "yuv4mpegpipe", "-", "-t", "3", "-f", "s16le", pcm)))
		if got.format.Width != width || likenessToScene(got.last()) < 20 {
			t.Errorf("%s has pictures of %+v, at %.1f dB", playlist, got.format, likenessToScene(got.last()))
		}
		checkTone(t, loadFile(t, pcm))
	}
}

func checkHLSJSPlays(t *testing.T, site string) {
	routes, front := proxyTo(t, site, script(t, "hls.js/dist/hls.min.js"))
	routes.HandleFunc("/player", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!doctype html><video muted autoplay></video><script src="/script.js"></script>`)
	})
	page := openPage(t, strings.Replace(front, "any/path/", "player", 1))
	evaluate[bool](page, fmt.Sprintf(`{
		const hls = new Hls();
		hls.on(Hls.Events.ERROR, (_, { fatal, details }) => fatal && console.error(details));
		hls.loadSource(%q);
		hls.attachMedia($("video"));
		return true;
	}`, site+"live.m3u8"))
	page.until("$('video').getVideoPlaybackQuality().totalVideoFrames > 20 && $('video').webkitAudioDecodedByteCount > 0")
	page.until("$('video').textTracks[0]?.activeCues?.[0]?.getCueAsHTML().textContent == %q", webCaption)
}

func checkNativePlays(t *testing.T, site string) {
	_, front := proxyTo(t, site, "delete window.MediaSource")
	page := openPage(t, front)
	page.until("$('video[controls]')?.src.endsWith('/any/path/second.m3u8') && !$('#position').checkVisibility()")
	page.do(chromedp.KeyEvent("s"))
	page.until("$('video[controls]').src.endsWith('/live.m3u8') && $('video[controls]').getVideoPlaybackQuality().totalVideoFrames > 20")
}

func checkFirefoxPlays(t *testing.T, site string) {
	testenv.Need(t, "firefox-esr")
	type report struct {
		Played   []float64
		Frames   []int
		Captions string
	}
	var latest atomic.Pointer[report]
	routes, front := proxyTo(t, site, string(loadFile(t, "testdata/report.js")))
	routes.HandleFunc("/report", func(_ http.ResponseWriter, r *http.Request) {
		if got := new(report); json.NewDecoder(r.Body).Decode(got) == nil {
			latest.Store(got)
		}
	})
	// The browser's own errands go to a proxy of ours, which refuses them.
	refuser := httptest.NewServer(http.NotFoundHandler())
	defer refuser.Close()
	var settings bytes.Buffer
	port := refuser.Listener.Addr().(*net.TCPAddr).Port
	for name, value := range map[string]any{
		"network.proxy.type": 1, "network.proxy.failover_direct": false, "network.proxy.allow_bypass": false,
		"network.proxy.http": `"127.0.0.1"`, "network.proxy.http_port": port, "network.proxy.ssl": `"127.0.0.1"`, "network.proxy.ssl_port": port,
		"network.dns.disabled": true, "network.captive-portal-service.enabled": false, "network.connectivity-service.enabled": false,
		"browser.preonboarding.enabled": false, "termsofuse.bypassNotification": true, "datareporting.policy.dataSubmissionEnabled": false,
	} {
		fmt.Fprintf(&settings, "user_pref(%q, %v);\n", name, value)
	}
	profile := filepath.Dir(saveFile(t, "user.js", settings.Bytes()))
	firefox := launch(t, "env", "HOME="+profile, "firefox-esr", "--headless", "--no-remote", "--profile", profile, front)
	defer firefox.stop()
	eventually(t, "the sound and both pictures in Firefox", func() bool {
		r := latest.Load()
		return r != nil && len(r.Played) == 3 && slices.Min(r.Played) > 1 && slices.Min(r.Frames[1:]) > 5 && r.Captions == webCaption
	})
}

// The relay's second talk differs in codec, size, levels and pictures.
func TestWebCarriesOnThroughARelay(t *testing.T) {
	program, session, key := testenv.Binary(t), newSession(), saveFile(t, "key", []byte("open sesame"))
	relay := launch(t, program, "relay", newSession(), session, "--iface", "lo", "--listen", "127.0.0.1:0", "--web", "127.0.0.1:0", "--key-file", key)
	page := openPage(t, webAddress(relay))
	page.untilText(".talks li:last-child", "Private talk")
	page.checkAccessible(t)
	page.do(chromedp.Navigate(evaluate[string](page, "$('.talks li:last-child a').href")))
	page.typePassphrase("guess")
	page.untilText(".notice", "That is not the passphrase")
	page.checkLooks("web-private")
	page.checkAccessible(t)
	page.typePassphrase("open sesame")
	page.untilText(".notice", "The talk has not begun")

	first := launch(t, program, webTalk(t, "--group", session, "--key-file", key, "--codec", "h264")...)
	page.untilPlaying(2)
	player := strings.TrimSuffix(evaluate[string](page, "$('#playlist').href"), "live.m3u8")
	eventually(t, "the talk's own three levels", func() bool {
		playlist := bodyAt(t, player+"live.m3u8")
		return strings.Count(playlist, "#EXT-X-STREAM-INF") == 3
	})
	first.interrupt()
	page.untilText(".notice", "The talk has ended")
	ended := page.position()

	launch(t, program, smallTalk("--iface", "lo", "--group", session, "--key-file", key)...)
	page.until("$('#stage > video').currentTime > %f && $('video[aria-label*=main]').videoWidth == 176 && !$('.small')", ended+1)
	page.untilPlaying(1)
	if playlist := bodyAt(t, player+"main3.m3u8"); strings.Count(playlist, "#EXT-X-DISCONTINUITY\n") != 1 {
		t.Errorf("the playlist does not join the two talks:\n%s", playlist)
	}
	page.choose("#position", 3)
	page.untilPlaying(2)
}

func TestWebOutlastsTheTalkAndItsServer(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg")
	program, clip := testenv.Binary(t), saveFile(t, "clip.y4m", sceneVideo(talkFormat, 3*talkFrames).y4m(t))
	send := launch(t, program, "send", clip, "--iface", "lo", "--group", newSession(), "--web", "127.0.0.1:0")
	site := webAddress(send)
	send.await("The talk has ended, and can be watched")
	if playlist := bodyAt(t, site+"main1.m3u8"); !strings.HasSuffix(playlist, "#EXT-X-ENDLIST\n") {
		t.Errorf("the playlist has no end:\n%s", playlist)
	}
	page := openPage(t, site)
	page.untilPlaying(1)
	page.untilText(".notice", "The talk has ended")
	send.interrupt()

	launch(t, program, smallTalk("--iface", "lo", "--group", newSession(), "--web", strings.Trim(strings.TrimPrefix(site, "http:"), "/"))...)
	page.until("$('.pane video').videoWidth == 176")
	page.untilPlaying(1)
}
