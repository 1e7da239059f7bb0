package e2e

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// smallTalk returns the arguments of a cheap broadcast.
func smallTalk(more ...string) []string {
	return append([]string{"send", "pattern", "--size", "176x144", "--fps", "15", "--rates", "64k,128k", "--audio", "none"}, more...)
}

func awaitMetric(t *testing.T, p *process, pattern string) {
	t.Helper()
	url := p.await(`http://\S+/metrics`)
	eventually(t, "a metric like "+pattern, func() bool {
		response, err := http.Get(url)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		page, _ := io.ReadAll(response.Body)
		return regexp.MustCompile(`(?m)^layercast_` + pattern + `$`).Match(page)
	})
}

func TestPrivateTalkIsFoundWatchedAndMeasured(t *testing.T) {
	t.Parallel()
	program, session, file := testenv.Binary(t), newSession(), filepath.Join(t.TempDir(), "talk.sdp")
	name := "Viva in " + session // other tests' talks are on loopback too
	send := launch(t, program, smallTalk("--iface", "lo", "--group", session, "--name", name+"\r\n\x1b", "--sdp", file, "--metrics", "0",
		"--key-file", saveFile(t, "a.key", []byte("open sesame\n")))...)
	send.await("anyone can list its name")
	watch := func(args ...string) *process {
		return launch(t, program, append([]string{"recv", "--iface", "lo", "--out", filepath.Join(t.TempDir(), "out.y4m")}, args...)...)
	}
	keyless, mistaken := watch(session), watch(file, "--key-file", saveFile(t, "b.key", []byte("open barley")))

	row := regexp.MustCompile(`(?m)^` + session + ` +127.0.0.1 +private +` + name + `$`)
	if listing := mustRun(t, program, "list", "--iface", "lo"); !row.MatchString(listing) {
		t.Fatalf("list printed %q", listing)
	}
	student := watch(strings.ToUpper(name), "--layers", "2", "--metrics", "0", "--key-file", saveFile(t, "c.key", []byte("\ufeffopen sesame \r\n")))
	awaitMetric(t, student, `receiver_frames_total [1-9]\d*`)
	awaitMetric(t, send, `sender_level_viewers\{level="2"\} 1`)

	for p, message := range map[*process]string{keyless: "This broadcast is private", mistaken: "The key does not fit"} {
		p.await(message)
		p.interrupt()
		p.await("Received 0 frames")
	}
}

func TestPrivateCaptureOpensOnlyWithItsKey(t *testing.T) {
	t.Parallel()
	program, capture, source := testenv.Binary(t), filepath.Join(t.TempDir(), "a.pcap"), sceneVideo(qcif, 30)
	key := saveFile(t, "a.key", []byte("open sesame"))
	mustRun(t, program, "encode", saveFile(t, "a.y4m", source.y4m(t)), capture, "--rates", "64k,512k", "--name", "A secret", "--key-file", key)
	if bytes.Contains(loadFile(t, capture), []byte("A secret")) {
		t.Error("the name is in the clear")
	}
	got := parseVideo(t, []byte(mustRun(t, program, "decode", capture, "-", "--key-file", key)))
	if quality := lumaPSNR(got.last(), source.last()); len(got.pictures) != 30 || quality < 33 {
		t.Errorf("%d frames, the last at %.1f dB", len(got.pictures), quality)
	}
	for want, environment := range map[string][]string{"This broadcast is private": nil, "The key does not fit": {"LAYERCAST_KEY=open barley"}} {
		cmd := exec.Command(program, "decode", capture, "-")
		cmd.Env = append(os.Environ(), environment...)
		if output, err := cmd.CombinedOutput(); err == nil || !bytes.Contains(output, []byte(want)) || bytes.Contains(output, []byte("FRAME")) {
			t.Errorf("want %q, got %v: %.300s", want, err, output)
		}
	}
}
