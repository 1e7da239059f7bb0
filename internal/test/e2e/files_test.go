package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/sender"
)

var (
	thirtyFPS = codec.Ratio{Num: 30, Den: 1}
	qcif      = codec.Format{Width: 176, Height: 144, FrameRate: thirtyFPS}
)

func TestDecodeReturnsWhatWasEncoded(t *testing.T) {
	t.Parallel()
	program, dir := testenv.Binary(t), t.TempDir()
	source := sceneVideo(codec.Format{
		Width: 175, Height: 143, FrameRate: codec.Ratio{Num: 30000, Den: 1001},
		Aspect: codec.Ratio{Num: 128, Den: 117}, FullRange: true, Matrix: codec.BT709,
	}, 61)
	in := saveFile(t, "in.y4m", source.y4m(t))
	settings := saveFile(t, "talk.toml", []byte("\uFEFFgroup = '[ff15::8000:1]:6000'\r\nrates = ['1M']\r\n"))
	capture, stats := filepath.Join(dir, "all.pcap"), filepath.Join(dir, "stats")
	flags := []string{"--config", settings, "--rates", "32k,0.5M"}
	encode := launch(t, program, append([]string{"encode", in, capture, "--stats", stats}, flags...)...)
	encode.await(`\[ff15::8000:1\]:6000.*\nLevels 32k 500k; parity \d+`)
	encode.wait()

	lines := bytes.Split(bytes.TrimSpace(loadFile(t, stats)), []byte("\n"))
	var last sender.Stats
	if err := json.Unmarshal(lines[len(lines)-1], &last); err != nil || last.Frames != 61 || len(lines) < 3 {
		t.Errorf("the last of %d reports is %+v, %v", len(lines), last, err)
	}
	if again := mustRun(t, program, append([]string{"encode", in, "-"}, flags...)...); again != string(loadFile(t, capture)) {
		t.Error("the same input gave another capture")
	}

	var quality []float64
	for _, layers := range []string{"1", "0"} {
		got := parseVideo(t, []byte(mustRun(t, program, "decode", capture, "-", "--layers", layers)))
		if got.format != source.format || len(got.pictures) != len(source.pictures) {
			t.Fatalf("got %d frames of %+v", len(got.pictures), got.format)
		}
		quality = append(quality, lumaPSNR(got.last(), source.last()))
	}
	if quality[0] < 20 || quality[1] < max(quality[0]+3, 35) {
		t.Errorf("one layer and both give %.1f dB", quality)
	}

	whole := loadFile(t, capture)
	cut := launch(t, program, "decode", saveFile(t, "cut.pcap", whole[:len(whole)/2|1]), filepath.Join(dir, "cut.y4m"))
	cut.wait()
	if n := len(parseVideo(t, loadFile(t, filepath.Join(dir, "cut.y4m"))).pictures); n < 10 || n > 50 {
		t.Errorf("half of the capture gave %d frames", n)
	}
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "tshark")
	program := testenv.Binary(t)
	for _, session := range []string{"239.255.42.1:5004", "[ff15::8000:1]:5004"} {
		capture := filepath.Join(t.TempDir(), "a.pcap")
		mustRun(t, program, "encode", "pattern", capture, "--size", "176x144", "--duration", "2s", "--rates", "64k,256k", "--group", session, "--name", "Test")
		// On RTP's ports, tshark tells RTCP by its packet type.
		table := mustRun(t, "tshark", "-n", "-r", capture, "-d", "udp.port==5004-5100,rtp", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE",
			"-T", "fields", "-e", "udp.dstport", "-e", "udp.checksum.status", "-e", "frame.protocols", "-e", "_ws.malformed", "-e", "_ws.expert.message")
		sound := regexp.MustCompile(`^\d+([02468]\t1\traw:ip(v6)?:udp:rtp|[13579]\t1\traw:ip(v6)?:udp(:rtp)?:rtcp)\t\t\r?\n$`)
		ports := map[string]bool{}
		for line := range strings.Lines(table) {
			if !sound.MatchString(line) {
				t.Fatalf("%s: tshark says %q", session, line)
			}
			ports[strings.Fields(line)[0]] = true
		}
		if !ports["5004"] || !ports["5005"] || !ports["5006"] || !ports["5008"] {
			t.Errorf("%s: a layer, RTCP or parity is missing from ports %v", session, ports)
		}
	}
}

func TestBadInputGivesOneLineAndLosesNothing(t *testing.T) {
	t.Parallel()
	program, dir := testenv.Binary(t), t.TempDir()
	clip := sceneVideo(qcif, 2).y4m(t)
	files := map[string][]byte{
		"good.y4m": clip, "short.y4m": clip[:1000], "text.y4m": []byte("not video at all"), "empty.y4m": {},
		"header.y4m": clip[:bytes.IndexByte(clip, '\n')+1], "typo.toml": []byte("\ngruop = 1"), "precious": []byte("kept"),
		"good.pcap": []byte(mustRun(t, program, "encode", saveFile(t, "a.y4m", clip), "-")),
	}
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for line, want := range map[string]string{
		"sned":                                      "did you mean send",
		"encode good.y4m":                           "missing: write layercast encode SOURCE OUT.pcap",
		"send a b":                                  `"b" is one argument too many`,
		"send pattern --colour":                     "unknown flag: --colour: layercast send --help",
		"send pattern --ttl many":                   `--ttl cannot be "many"`,
		"send pattern --ttl 256":                    "from 0 to 255",
		"send pattern --rates 1,5M":                 "--rates: \"1,5M\" is ambiguous",
		"send pattern --rates 1M,64k":               "list them rising",
		"send pattern --size 8x8":                   "--size: picture size 8x8 is outside",
		"send pattern --duration 5":                 "write 5s",
		"send pattern --config typo.toml":           `typo.toml:2: unknown key "gruop"`,
		"send pattern --config lecture":             "motion, seminar, slides",
		"send pattern --group 127.0.0.1:80":         "not a multicast address",
		"send pattern --iface absent0":              `no interface "absent0"`,
		"send /dev/video199":                        "video199",
		"send absent\x1b[2J.mp4":                    "absent\uFFFD[2J.mp4 does not exist",
		"send -":                                    "standard input: it is empty",
		"send good.y4m --stats good.y4m":            "would be overwritten",
		"encode text.y4m precious":                  "text.y4m: it is not Y4M",
		"encode empty.y4m new.pcap":                 "empty.y4m: it is empty",
		"encode header.y4m precious":                "before its first frame",
		"encode short.y4m precious":                 "short.y4m: frame 1 is cut off",
		"encode pattern new.pcap":                   "--duration",
		"encode good.y4m absent/a.pcap":             "cannot write absent/a.pcap",
		"encode good.pcap good.y4m":                 "name it like out.pcap",
		"decode good.y4m precious":                  "not a pcap",
		"decode absent.pcap precious":               "cannot read absent.pcap",
		"decode precious precious":                  "not a pcap",
		"decode good.pcap a.avi":                    "name it .y4m, .mp4",
		"decode good.pcap a --second":               "has no second picture",
		"encode good.y4m new.pcap --audio tlak.wav": "tlak.wav does not exist",
		"send pattern --second absent":              "--second: absent does not exist",
		"send pattern --second-config slides":       "--second screen",
		"send pattern --record good.pcap":           "good.pcap exists: choose another name, or add --overwrite",
		"send pattern --record new.mp4":             "name it like talk.pcap",
		"recv --record good.pcap":                   "--overwrite",
		"recv good.pcap --record new.pcap":          "a recording already",
		"send pattern --mode unicast":               "choose rlm or nlm",
		"recv --repair pet":                         "add --relay",
		"recv absent.pcap":                          "cannot read absent.pcap",
		"decode good.pcap a --layers 99":            "cannot pin 99 layers",
		"recv 239.255.42.1":                         "not a group and port",
		"recv --repair magic":                       "choose one of hybrid, fec, pet, none",
		"recv --max-rate 2MB":                       "may mean bytes",
		"recv --latency 1h --out precious":          "give at most",
		"recv --out - --stats -":                    "give --stats a file",
		"recv --out new --stats new":                "named twice",
	} {
		args := strings.Split(line, " ")
		if args[0] == "send" || args[0] == "recv" {
			args = slices.Insert(args, 1, "--iface", "lo", "--duration", "1s")
		}
		cmd := exec.Command(program, args...)
		cmd.Dir = dir
		output, err := cmd.Output()
		exit, failed := errors.AsType[*exec.ExitError](err)
		if !failed || exit.ExitCode() != 1 || len(output) > 0 {
			t.Errorf("%q ended with %v and the output %.40q", line, err, output)
			continue
		}
		// A source can fail after the sender has printed its plan.
		message := regexp.MustCompile(`^Sending .*\nLevels .*\n`).ReplaceAllString(string(exit.Stderr), "")
		if !strings.HasPrefix(message, "layercast: ") || !strings.Contains(message, want) || strings.Count(message, "\n") != 1 {
			t.Errorf("%q printed %q, want one line with %q", line, message, want)
		}
	}
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) != len(files) {
		t.Errorf("the directory holds %v, %v", entries, err)
	}
	for name, data := range files {
		if !bytes.Equal(loadFile(t, filepath.Join(dir, name)), data) {
			t.Errorf("%s was changed", name)
		}
	}
}

func TestInterruptedEncodeLeavesAWholeCapture(t *testing.T) {
	t.Parallel()
	program, capture := testenv.Binary(t), filepath.Join(t.TempDir(), "a.pcap")
	encode := launch(t, program, "encode", "pattern", capture, "--size", "176x144", "--duration", "1h", "--stats", "-")
	encode.await(`"frames":[1-9]`)
	encode.interrupt()
	frames := encode.await(`Wrote \d+ frames`)
	decode := launch(t, program, "decode", capture, os.DevNull)
	decode.wait()
	if !strings.HasPrefix(decode.output(), frames) {
		t.Errorf("encode said %q, and decode %q", frames, decode.output())
	}
}
