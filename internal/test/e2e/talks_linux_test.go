package e2e

import (
	"bytes"
	"encoding/binary"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// newLoneHost returns a host that hears no other test's talks.
func newLoneHost(t *testing.T) namespace {
	t.Helper()
	testenv.NeedRoot(t)
	testenv.Need(t, "ip", "unshare", "nsenter")
	host := newNamespace(t)
	host.sh("ip link set lo up")
	return host
}

func TestTalksAreAnnouncedAndWithdrawn(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "tcpdump", "tshark")
	host, program, capture := newLoneHost(t), testenv.Binary(t), filepath.Join(t.TempDir(), "sap.pcap")
	dump := host.launch("tcpdump", "-i", "lo", "-Z", "root", "--immediate-mode", "-U", "-w", capture, "udp port 9875")
	dump.await("listening on")
	send := func(name, group string) *process {
		return host.launch(append([]string{program}, smallTalk("--iface", "lo", "--name", name, "--group", group)...)...)
	}

	first := send("First", "239.255.7.1:6000")
	student := host.launch(program, "recv", "--iface", "lo", "--out", "/dev/null")
	student.await(`Playing "First"`)
	student.interrupt()

	second := send("Second", "239.255.7.9:7000")
	first.await(`Another sender, at 127.0.0.1, is using some of these groups for "Second"`)
	second.await(`Another sender, at 127.0.0.1, is using some of these groups for "First"`)
	first.interrupt()
	second.interrupt()
	eventually(t, "four deletions", func() bool { return bytes.Count(loadFile(t, capture), []byte("application/sdp\x00o=")) == 4 })
	dump.interrupt()

	kinds := map[string]bool{}
	for line := range strings.Lines(mustRun(t, "tshark", "-n", "-r", capture, "-T", "fields", "-e", "ip.dst", "-e", "sap.flags.t",
		"-e", "sap.originating_source", "-e", "sdp.owner.address", "-e", "sdp.session_name", "-e", "_ws.malformed", "-e", "_ws.expert.message")) {
		kinds[strings.NewReplacer("False", "0", "True", "1").Replace(strings.Join(strings.Fields(line), " "))] = true
	}
	const announced, deleted = "239.255.255.255 0 127.0.0.1 127.0.0.1", "239.255.255.255 1 127.0.0.1 127.0.0.1"
	if len(kinds) != 3 || !kinds[announced+" First"] || !kinds[announced+" Second"] || !kinds[deleted] {
		t.Errorf("tshark says %v", kinds)
	}
}

func TestSourceSpecificIPv6TalkIsFoundByName(t *testing.T) {
	t.Parallel()
	testenv.NeedRoot(t)
	testenv.Need(t, "ip", "bridge", "unshare", "nsenter")
	program, b := testenv.Binary(t), newBridge(t)
	lecturer, student := b.plug(1), b.plug(2)
	lecturer.launch(append([]string{program}, smallTalk("--iface", "eth0", "--name", "Six", "--group", "fd00::1@[ff35::8000:1]:5004")...)...).await("Sending")
	const want = `{"name":"Six","session":"fd00::1@[ff35::8000:1]:5004","from":"fd00::1","private":false}` + "\n"
	if got := student.sh("%s list --iface eth0 --json", program); got != want {
		t.Fatalf("list printed %q", got)
	}
	student.launch(program, "recv", "six", "--iface", "eth0", "--out", "/dev/null").await(`Playing "Six"`)
}

func TestFFmpegPlaysTheSoundFromTheSDP(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg")
	host, dir := newLoneHost(t), t.TempDir()
	host.sh("ip route add 224.0.0.0/4 dev lo") // FFmpeg follows the route
	tone, file, heard := filepath.Join(dir, "tone.wav"), filepath.Join(dir, "talk.sdp"), filepath.Join(dir, "heard")
	mustRun(t, "ffmpeg", "-v", "error", "-f", "lavfi", "-i", "sine=440:r=8000:d=100", tone)
	host.launch(append([]string{testenv.Binary(t)}, smallTalk("--iface", "lo", "--audio", tone, "--sdp", file, "--stats", "-")...)...).await(`"frames"`)
	host.launch("ffmpeg", "-nostdin", "-v", "error", "-protocol_whitelist", "file,udp,rtp", "-i", file, "-t", "1", "-ac", "1", "-ar", "8000", "-f", "s16le", heard).wait()

	samples, crossings, before := loadFile(t, heard), 0, int16(0)
	for i := 0; i+1 < len(samples); i += 2 {
		sample := int16(binary.LittleEndian.Uint16(samples[i:]))
		if before < 0 && sample >= 0 {
			crossings++
		}
		before = sample
	}
	if pitch := float64(crossings) * 16_000 / float64(max(len(samples), 1)); len(samples) < 8000 || math.Abs(pitch-440) > 25 {
		t.Errorf("FFmpeg heard %d samples at %.0f Hz", len(samples)/2, pitch)
	}
}
