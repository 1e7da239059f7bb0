package e2e

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/receiver"
)

// These tests set this build against the released one. The talk has a moving
// picture and a steady tone, and the sender's defaults for all else.

var talkFormat = codec.Format{Width: 320, Height: 180, FrameRate: codec.Ratio{Num: 30, Den: 1}}

const (
	talkFrames = 30 // one second, which is looped

	// The tone, as FFmpeg's sine source makes it. A sound packet holds whole cycles.
	// It outlasts a test, as each pass of a loop would wait for a new FFmpeg to start.
	toneSource    = "sine=500:r=48000:d=120"
	toneHz        = 500
	toneAmplitude = 1.0 / 8
	sampleRate    = 48000
	packetSamples = sampleRate / 50

	minTalkPSNR = 40 // dB. The movie's own coding leaves about 44.
)

// talk is the source, and the arguments of send or encode that name it.
type talk struct {
	video video
	args  []string
}

func newTalk(t *testing.T) talk {
	t.Helper()
	testenv.Need(t, "ffmpeg")
	clip, tone := sceneVideo(talkFormat, talkFrames), filepath.Join(t.TempDir(), "tone.wav")
	mustRun(t, "ffmpeg", "-f", "lavfi", "-i", toneSource, tone)
	return talk{clip, []string{saveFile(t, "talk.y4m", clip.y4m(t)), "--loop", "--audio", tone}}
}

// bothWays runs a test twice, with each release in each role.
func bothWays(t *testing.T, test func(t *testing.T, one, other string)) {
	t.Helper()
	released, current := testenv.ReleasedBinary(t), testenv.Binary(t)
	t.Run("released sender", func(t *testing.T) {
		t.Parallel()
		test(t, released, current)
	})
	t.Run("current sender", func(t *testing.T) {
		t.Parallel()
		test(t, current, released)
	})
}

func TestReleasesPlayEachOthersTalks(t *testing.T) {
	t.Parallel()
	source := newTalk(t)
	bothWays(t, func(t *testing.T, one, other string) {
		source.checkPlayed(t, other, source.send(t, one), "--iface", "lo")
	})
}

// The relay meets the other release twice: in the talk, and in the gateway.
func TestReleasesRelayEachOthersTalks(t *testing.T) {
	t.Parallel()
	source := newTalk(t)
	bothWays(t, func(t *testing.T, one, other string) {
		session := source.send(t, one)
		relay := launch(t, other, "relay", session, "--iface", "lo", "--listen", "127.0.0.1:0")
		source.checkPlayed(t, one, session, "--relay", listening(relay))
	})
}

// A capture loses the same packets on any machine, so the repair must be exact.
func TestReleasesRepairWithEachOthersParity(t *testing.T) {
	t.Parallel()
	source := newTalk(t)
	bothWays(t, func(t *testing.T, one, other string) {
		capture := filepath.Join(t.TempDir(), "talk.pcap")
		mustRun(t, one, slices.Concat([]string{"encode"}, source.args, []string{capture, "--duration", "2s"})...)
		want := mustRun(t, other, "decode", capture, "-")
		lossy := loseLayerPackets(t, capture, len(codec.DefaultRates(talkFormat)))
		got := mustRun(t, other, "decode", lossy, "-")
		if got != want {
			t.Error("the repaired pictures differ from those of the whole capture")
		}
		source.checkPictures(t, parseVideo(t, []byte(got)))
	})
}

// send starts a broadcast on loopback, and returns its session.
func (k talk) send(t *testing.T, program string) string {
	session := newSession()
	launch(t, program, slices.Concat([]string{"send"}, k.args, []string{"--iface", "lo", "--group", session})...)
	return session
}

// checkPlayed lets a receiver find the top level, and judges what it then plays.
func (k talk) checkPlayed(t *testing.T, program, session string, flags ...string) {
	t.Helper()
	movie := filepath.Join(t.TempDir(), "talk.mkv")
	recv := launch(t, program, append([]string{"recv", session, "--out", movie, "--stats", "-"}, flags...)...)
	var top receiver.Stats
	eventually(t, "the top level, with sound", func() bool {
		top = lastStats(t, recv)
		return top.Sound && top.Level == len(top.Rates)
	})
	// One loop to sharpen the picture, and two more of which the last is judged.
	eventually(t, "three loops at the top level", func() bool { return lastStats(t, recv).Frames > top.Frames+3*talkFrames })
	recv.interrupt()
	if rejected := lastStats(t, recv).Rejected; rejected > 0 {
		t.Errorf("the receiver rejected %d packets", rejected)
	}

	pcm := filepath.Join(t.TempDir(), "pcm")
	pictures := mustRun(t, "ffmpeg", "-i", movie, "-f", "yuv4mpegpipe", "-", "-ar", "48000", "-af", "pan=mono|c0=c0", "-f", "s16le", pcm)
	k.checkPictures(t, parseVideo(t, []byte(pictures)))
	checkTone(t, loadFile(t, pcm))
}

// lastStats returns the last report of a receiver that prints them, if any.
func lastStats(t *testing.T, recv *process) (stats receiver.Stats) {
	t.Helper()
	if !recv.running() && recv.err != nil {
		t.Fatalf("%s: %v", recv.cmd, recv.err)
	}
	for _, line := range slices.Backward(strings.Split(recv.output(), "\n")) {
		if json.Unmarshal([]byte(line), &stats) == nil {
			break
		}
	}
	return stats
}

// checkPictures judges the last loop. A receiver may start anywhere in the clip,
// so each picture is compared with the frame that it is most like.
func (k talk) checkPictures(t *testing.T, got video) {
	t.Helper()
	if got.format.Width != talkFormat.Width || got.format.Height != talkFormat.Height || len(got.pictures) < talkFrames {
		t.Fatalf("there are %d pictures of %+v", len(got.pictures), got.format)
	}
	var qualities []float64
	matched := map[int]bool{}
	for _, picture := range got.pictures[len(got.pictures)-talkFrames:] {
		var likeness []float64
		for _, frame := range k.video.pictures {
			likeness = append(likeness, lumaPSNR(picture, frame))
		}
		best := slices.Max(likeness)
		qualities = append(qualities, best)
		matched[slices.Index(likeness, best)] = true
	}
	quality := median(qualities)
	t.Logf("the last %d pictures show %d different frames, at a median of %.1f dB", talkFrames, len(matched), quality)
	if quality < minTalkPSNR || len(matched) < talkFrames/2 {
		t.Errorf("want a moving picture of %d dB", minTalkPSNR)
	}
}

// checkTone judges the last two seconds of 16-bit sound, a packet's length at a time.
func checkTone(t *testing.T, pcm []byte) {
	t.Helper()
	const judged, tolerance = 2 * 2 * sampleRate, 0.15
	if len(pcm) < judged {
		t.Fatalf("there are only %d samples of sound", len(pcm)/2)
	}
	var amplitudes []float64
	for packet := range slices.Chunk(pcm[len(pcm)-judged:], 2*packetSamples) {
		var bin complex128 // of the Fourier transform, at the tone's pitch
		for i := range packetSamples {
			sample := float64(int16(binary.LittleEndian.Uint16(packet[2*i:]))) / math.MaxInt16
			bin += cmplx.Rect(sample, 2*math.Pi*toneHz*float64(i)/sampleRate)
		}
		amplitudes = append(amplitudes, 2*cmplx.Abs(bin)/packetSamples)
	}
	gain := median(amplitudes) / toneAmplitude
	t.Logf("the tone has %.2f of its amplitude", gain)
	if math.Abs(gain-1) > tolerance {
		t.Error("the sound is not the tone that was sent")
	}
}

// loseLayerPackets copies a capture of the default session without every tenth
// packet of each of its first layers, and returns the copy's path.
func loseLayerPackets(t *testing.T, path string, layers int) string {
	t.Helper()
	const (
		basePort = 5004
		portAt   = 22 // the UDP destination, in IPv4 with no options
		interval = 10
	)
	r, err := pcapgo.NewReader(bytes.NewReader(loadFile(t, path)))
	if err != nil {
		t.Fatal(err)
	}
	var lossy bytes.Buffer
	w := pcapgo.NewWriter(&lossy)
	if err := w.WriteFileHeader(r.Snaplen(), r.LinkType()); err != nil {
		t.Fatal(err)
	}
	counts := make([]int, layers)
	for {
		packet, info, err := r.ReadPacketData()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		offset := int(binary.BigEndian.Uint16(packet[portAt:])) - basePort
		if layer := offset / 2; offset%2 == 0 && layer < layers {
			counts[layer]++
			if counts[layer]%interval == 0 {
				continue
			}
		}
		if err := w.WritePacket(info, packet); err != nil {
			t.Fatal(err)
		}
	}
	if slices.Min(counts) < interval {
		t.Fatalf("the layers have %v packets, so one lost none", counts)
	}
	return saveFile(t, "lossy.pcap", lossy.Bytes())
}
