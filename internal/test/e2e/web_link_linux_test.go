package e2e

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/sender"
)

const (
	// Both pictures flash in a corner, and the sound beeps, at this time in each period.
	flashPeriod = 5 * time.Second
	flashAt     = 600 * time.Millisecond
	flashFilter = "drawbox=w=iw/16:h=ih/9:c=black:t=fill,drawbox=w=iw/16:h=ih/9:c=white:t=fill:enable='between(mod(t+0.001,5),0.6,1)'"
)

// noisyClip returns a clip that fills any rate, or the one that LAYERCAST_CLIP names.
func noisyClip(b *testing.B, size string) string {
	input := []string{"-f", "lavfi", "-i", "testsrc2=r=30:s=" + size + ",noise=alls=12:allf=t"}
	if path := os.Getenv("LAYERCAST_CLIP"); path != "" {
		input = []string{"-i", path, "-r", "30", "-s", size}
	}
	return makeClip(b, "camera.y4m", append(input, "-t", "5", "-vf", flashFilter, "-pix_fmt", "yuv420p")...)
}

func makeClip(b *testing.B, name string, args ...string) string {
	testenv.Need(b, "ffmpeg")
	path := filepath.Join(b.TempDir(), name)
	launch(b, "ffmpeg", append(args, "-loglevel", "error", path)...).wait()
	return path
}

// shapedLink joins two namespaces by real TCP over an emulated link, with a round
// trip of 40 ms and a queue of 200 ms.
type shapedLink struct {
	server, client *process // which hold the namespaces open
	start          time.Time

	mu   sync.Mutex
	down *link.Link[[]byte]
	sent int // bytes that have come down it
}

func shapedParams(rate int) link.Params {
	p := link.Shaped(rate)
	p.Delay = 20 * time.Millisecond
	return p
}

func newShapedLink(b *testing.B, rate int) *shapedLink {
	testenv.NeedRoot(b)
	l := &shapedLink{start: time.Now(), down: link.New[[]byte](shapedParams(rate), 1)}
	var devices [2]*os.File
	for n, holder := range []**process{&l.server, &l.client} {
		*holder = launch(b, "unshare", "--net", "sh", "-c", "echo ready; exec sleep 600")
		(*holder).await("ready")
		if err := inside(*holder, func() (err error) { devices[n], err = openTun(); return err }); err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { devices[n].Close() })
		launchInside(b, *holder, "sh", "-ec", fmt.Sprintf("ip link set lo up; ip address add 198.18.0.%d/24 dev tun0; ip link set tun0 up", n+1)).wait()
	}
	go l.carry(devices[0], devices[1], l.down)
	go l.carry(devices[1], devices[0], link.New[[]byte](shapedParams(0), 1))
	return l
}

func launchInside(b *testing.B, holder *process, command ...string) *process {
	return launch(b, "nsenter", append([]string{"--net", "--target", fmt.Sprint(holder.cmd.Process.Pid)}, command...)...)
}

// inside calls f in a process's namespace. The thread must come back and live on, as
// the programs that it once started would end with it.
func inside(holder *process, f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := netns.Get()
	if err != nil {
		return err
	}
	defer home.Close()
	other, err := netns.GetFromPid(holder.cmd.Process.Pid)
	if err != nil {
		return err
	}
	defer other.Close()
	if err := netns.Set(other); err != nil {
		return err
	}
	err = f()
	return cmp.Or(netns.Set(home), err)
}

func openTun() (*os.File, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	request, _ := unix.NewIfreq("tun0") // the name is short enough
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	return os.NewFile(uintptr(fd), "tun0"), err
}

func (l *shapedLink) carry(from, to *os.File, line *link.Link[[]byte]) {
	for buffer := make([]byte, 2048); ; {
		n, err := from.Read(buffer)
		if err != nil && !os.IsTimeout(err) {
			return
		}
		l.mu.Lock()
		now := time.Since(l.start)
		if n > 0 {
			line.Send(now, bytes.Clone(buffer[:n]), n)
		}
		for packet, _, ok := line.Receive(now); ok; packet, _, ok = line.Receive(now) {
			if n, _ := to.Write(packet); line == l.down {
				l.sent += n
			}
		}
		var deadline time.Time
		if at, ok := line.Next(); ok {
			deadline = l.start.Add(at)
		}
		l.mu.Unlock()
		_ = from.SetReadDeadline(deadline)
	}
}

// set changes the rate, and returns the bytes that have come down since the last call.
func (l *shapedLink) set(rate int) (sent int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.down.Set(time.Since(l.start), shapedParams(rate))
	sent, l.sent = l.sent, 0
	return sent
}

// forward returns an address on loopback that leads across the link to the server.
func (l *shapedLink) forward(b *testing.B) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { listener.Close() })
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		to.Close()
	}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go func() {
				_ = inside(l.client, func() error {
					far, err := net.Dial("tcp", "198.18.0.1:8080")
					if err != nil {
						return near.Close()
					}
					go pipe(far, near)
					go pipe(near, far)
					return nil
				})
			}()
		}
	}()
	return "http://" + listener.Addr().String() + "/"
}

// linkPhase is a rate, and how long it lasts.
type linkPhase struct {
	rate   int
	length time.Duration
}

// BenchmarkWebLink watches a camera, slides and sound in Chromium, behind a shaped link.
// LAYERCAST_SEND adds flags to the sender, and LAYERCAST_WATCH shortens the two minutes.
func BenchmarkWebLink(b *testing.B) {
	length, err := time.ParseDuration(cmp.Or(os.Getenv("LAYERCAST_WATCH"), "2m"))
	if err != nil {
		b.Fatal(err)
	}
	for name, phases := range map[string][]linkPhase{
		"3M": {{3_000_000, length}}, "1M": {{1_000_000, length}}, "400k": {{400_000, length}}, "200k": {{200_000, length}},
		"falls": {{3_000_000, 12 * time.Second}, {400_000, 15 * time.Second}, {3_000_000, 20 * time.Second}},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				benchmarkWebLink(b, phases)
			}
		})
	}
}

func benchmarkWebLink(b *testing.B, phases []linkPhase) {
	l := newShapedLink(b, phases[0].rate)
	slides := makeClip(b, "slides.y4m", "-f", "lavfi", "-i", "color=white:s=1280x720:r=15:d=10", "-pix_fmt", "yuv420p", "-vf",
		"drawtext=font=Liberation Sans:fontsize=28:line_spacing=20:x=100:y=100:text='"+strings.Repeat("Slide %{eif\\:t/5\\:d} has a line of text about layered multicast, at 28 pixels\n", 10)+"',"+flashFilter)
	sound := makeClip(b, "beep.wav", "-f", "lavfi", "-i", "aevalsrc='0.02*random(0)+0.5*sin(2*PI*1000*t)*between(mod(t,5),0.6,0.7)':s=48000:d=200")
	camera, page := noisyClip(b, "640x360"), openPage(b, "about:blank")
	send := launchInside(b, l.server, append([]string{
		testenv.Binary(b), "send", camera, "--loop", "--second", slides, "--audio", sound, "--iface", "lo", "--web", ":8080", "--stats", "-",
	}, strings.Fields(os.Getenv("LAYERCAST_SEND"))...)...)
	var stats sender.Stats
	if err := json.Unmarshal([]byte(send.await(`(?m)^\{.*"time":[5-9].*\n`)), &stats); err != nil {
		b.Fatal(err)
	}
	began := float64(time.Now().UnixMilli()) - 1000*stats.Time

	source := cdppage.AddScriptToEvaluateOnNewDocumentParams{Source: "{" + string(loadFile(b, "testdata/web-probe.js")) + "}"}
	if _, err := chromedp.Call(page.ctx, cdppage.AddScriptToEvaluateOnNewDocument, source); err != nil {
		b.Fatal(err)
	}
	page.do(chromedp.Navigate(l.forward(b)), chromedp.Click(chromedp.CSS(".brand")))
	for _, phase := range phases {
		l.set(phase.rate)
		var levels []string
		for range phase.length / time.Second {
			time.Sleep(time.Second)
			levels = append(levels, evaluate[string](page, `[...document.querySelectorAll(".pane")].map((pane) => pane.dataset.level).join("+")`))
		}
		used := 8 * float64(l.set(phase.rate)) / phase.length.Seconds() / float64(phase.rate)
		b.Logf("at %d: %.0f%% of the link used, with camera+slides on %s", phase.rate, 100*used, levels)
	}
	if dir := os.Getenv("LAYERCAST_SCREENSHOTS"); dir != "" {
		_ = os.WriteFile(filepath.Join(dir, filepath.Base(b.Name())+".png"), perform(page, chromedp.FullScreenshot(100)), 0o644)
	}
	reportWebProbe(b, page, began)
	if strings.Contains(send.output(), "trouble") {
		b.Log(send.await(`"trouble":.*`))
	}
}

// reportWebProbe takes the wall time in milliseconds at which the sender began.
func reportWebProbe(b *testing.B, page *page, began float64) {
	probe := evaluate[struct {
		FirstPicture float64     `json:"firstPicture"`
		Flashes      [][]float64 `json:"flashes"`
		Beeps        []float64   `json:"beeps"`
		Stalls       []any       `json:"stalls"`
	}](page, "probe")
	began -= evaluate[float64](page, "performance.timeOrigin")
	b.ReportMetric(probe.FirstPicture/1000, "s-first-picture")
	b.ReportMetric(float64(len(probe.Stalls)), "stalls")
	b.Logf("stalls: %.0f", probe.Stalls)
	period := float64(flashPeriod.Milliseconds())
	for n, flashes := range probe.Flashes {
		var behind, lags []float64
		for _, flash := range flashes {
			const minBehind = 2000 // the flashes cannot tell delays a period apart
			behind = append(behind, minBehind+math.Mod(flash-began-float64(flashAt.Milliseconds())-minBehind, period))
			for _, beep := range probe.Beeps {
				if math.Abs(beep-flash) < period/2 {
					lags = append(lags, beep-flash)
				}
			}
		}
		b.Logf("picture %d: %.0f ms behind the source, and the sound %.0f ms after it", n, behind, lags)
	}
}
