package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/internal/web/hls"
)

// webCrowd is viewers who ask for what the page does: the index, and the sound and
// the top level as they are made.
type webCrowd struct {
	client   http.Client
	site     string
	bytes    atomic.Int64
	failures atomic.Int64
}

type talkIndex struct {
	Edge       float64
	Renditions []struct {
		ID, Medium string
	}
}

// watch returns once every viewer has had some slots, from the next one on.
func (c *webCrowd) watch(t testing.TB, viewers, slots int) {
	c.client.Transport = &http.Transport{MaxIdleConnsPerHost: 3 * viewers}
	defer c.client.CloseIdleConnections()
	var index talkIndex
	if text := bodyAt(t, c.site+"talk.json"); json.Unmarshal([]byte(text), &index) != nil {
		t.Fatalf("the index is %s", text)
	}
	latest := map[string]string{}
	for _, r := range index.Renditions {
		latest[r.Medium] = r.ID
	}
	first := hls.SlotOf(time.Duration(index.Edge*float64(time.Second))) + 1
	var watching sync.WaitGroup
	for range viewers {
		for _, medium := range []string{"main", "sound"} {
			watching.Go(func() {
				for slot := first; slot < first+slots; slot++ {
					c.fetch(t.Context(), fmt.Sprintf("media/%s/%d.m4s", latest[medium], slot))
					if medium == "sound" {
						c.fetch(t.Context(), "talk.json")
					}
				}
			})
		}
	}
	watching.Wait()
	if failures := c.failures.Load(); failures > 0 {
		t.Errorf("%d requests failed", failures)
	}
}

// fetch asks again for what is not there yet, as a player does.
func (c *webCrowd) fetch(ctx context.Context, path string) {
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, c.site+path, nil)
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Second) {
		answer, err := c.client.Do(request)
		if err != nil {
			break
		}
		n, err := io.Copy(io.Discard, answer.Body)
		answer.Body.Close()
		if err == nil && answer.StatusCode == http.StatusOK {
			c.bytes.Add(n)
			return
		}
		if answer.StatusCode != http.StatusServiceUnavailable {
			break
		}
	}
	c.failures.Add(1)
}

// startNginx runs the shipped configuration in front of an origin, and returns its page.
func startNginx(t *testing.T, origin string) string {
	testenv.Need(t, "nginx")
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	free.Close()
	dir, address := t.TempDir(), free.Addr().String()
	site := strings.NewReplacer("listen 80", "listen "+address, "server 127.0.0.1:8080", "server "+origin, "/var/lib/nginx", dir).
		Replace(string(loadFile(t, "../../../configs/nginx.conf")))
	settings := "daemon off; master_process off; user root; pid nginx.pid; worker_rlimit_nofile 8192; events { worker_connections 4096; }\n" +
		"http { access_log off; " + site + "}"
	if err := os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	nginx := launch(t, "sh", "-c", `ulimit -n "$(ulimit -Hn)"; exec nginx -e stderr -p "$0" -c nginx.conf`, dir)
	eventually(t, "nginx to listen", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil || !nginx.running()
	})
	return "http://" + address + "/live/"
}

func TestNginxSparesTheOrigin(t *testing.T) {
	t.Parallel()
	testenv.NeedRoot(t) // for nginx's own folders
	testenv.Need(t, "ffmpeg")
	site := webAddress(launch(t, testenv.Binary(t), smallTalk("--iface", "lo", "--group", newSession(), "--web", "127.0.0.1:0")...))
	target, _ := url.Parse(site)
	var segments, others atomic.Int64
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ModifyResponse = func(answer *http.Response) error {
		if strings.HasSuffix(answer.Request.URL.Path, ".m4s") && answer.StatusCode == http.StatusOK {
			segments.Add(1)
		} else {
			others.Add(1)
		}
		return nil
	}
	counter := httptest.NewServer(proxy)
	t.Cleanup(counter.Close)
	front := startNginx(t, counter.Listener.Addr().String())
	awaitSegments(t, site+"main1.m3u8", 1)

	const slots = 2
	for _, viewers := range []int{10, 500} {
		start := time.Now()
		(&webCrowd{site: front}).watch(t, viewers, slots)
		gotSegments, gotOthers, seconds := segments.Swap(0), others.Swap(0), int64(time.Since(start).Seconds())+1
		t.Logf("%d viewers: the origin sent %d segments and %d other answers in %d s", viewers, gotSegments, gotOthers, seconds)
		// The index, and any "not yet" of the two media, are kept for a second.
		if gotSegments > 2*slots || gotOthers > 3*seconds {
			t.Error("that should not depend on the viewers")
		}
	}
}

// BenchmarkWebCrowd reports what viewers at 1 Mb/s cost a relay that passes an H.264
// talk through. It has one core, and its FFmpeg is not counted.
func BenchmarkWebCrowd(b *testing.B) {
	program, session := testenv.Binary(b), newSession()
	launch(b, program, "send", noisyClip(b, "320x180"), "--loop", "--codec", "h264", "--rates", "1100k", "--iface", "lo", "--group", session)
	for _, viewers := range []int{0, 100, 300, 1000} {
		b.Run(fmt.Sprint(viewers), func(b *testing.B) {
			relay := launch(b, "env", "GOMAXPROCS=1", program, "relay", session, "--iface", "lo", "--listen", "127.0.0.1:0", "--web", "127.0.0.1:0")
			site := webAddress(relay)
			awaitSegments(b, site+"main1.m3u8", 1)
			const slots = 5
			for b.Loop() {
				crowd, start := &webCrowd{site: site}, time.Now()
				before, _ := consumption(b, relay.cmd.Process.Pid)
				crowd.watch(b, viewers, slots)
				time.Sleep(time.Until(start.Add(hls.StartOf(slots))))
				cpu, memory := consumption(b, relay.cmd.Process.Pid)
				b.ReportMetric(100*(cpu-before).Seconds()/hls.StartOf(slots).Seconds(), "%core")
				b.ReportMetric(memory, "MB")
				b.ReportMetric(8*float64(crowd.bytes.Load())/float64(max(viewers, 1))/hls.StartOf(slots).Seconds()/1e3, "kb/s-each")
			}
		})
	}
}
