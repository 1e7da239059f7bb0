package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
)

// Three processes on three hosts. One receiver is killed, its file is cut off, and
// its clock is made an hour fast.
func TestLabReportsOnSeparateProcesses(t *testing.T) {
	testenv.NeedRoot(t)
	testenv.Need(t, "ip", "bridge", "unshare", "nsenter")
	t.Parallel()
	program, dir, b := testenv.Binary(t), t.TempDir(), newBridge(t)
	file := func(label string) string { return filepath.Join(dir, label+".jsonl") }
	start := func(n int, label string, args ...string) *process {
		return b.plug(n).launch(slices.Concat([]string{program}, args, []string{"--iface", "eth0", "--label", label, "--stats", file(label)})...)
	}
	watch := func(n int, label string, level int) *process {
		p := start(n, label, "recv", "239.255.42.1:5004", "--layers", fmt.Sprint(level), "--out", os.DevNull)
		eventually(t, label+" to play", func() bool { return playsAtLevel(file(label), level) })
		playing := len(statsLines(t, file(label)))
		eventually(t, "two seconds of "+label, func() bool { return len(statsLines(t, file(label))) > playing+8 })
		return p
	}
	sender := start(1, "podium", "send", "pattern", "--size", "96x64", "--rates", "32k,96k", "--audio", "none")
	early, late := watch(2, "early", 2), watch(3, "late", 1)
	if err := late.cmd.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the late receiver to die", func() bool { return !late.running() })
	early.interrupt()
	sender.interrupt()
	damage(t, file("late"))

	output, err := exec.Command(program, "lab", "report", file("podium"), file("early"), file("late"), "--out", dir).CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, want := range []string{`late.jsonl is cut off in line \d+`, `clock of late is off by \+(3599|360\d)`, `A single run`} {
		if !regexp.MustCompile(want).Match(output) {
			t.Errorf("want %s in\n%s", want, output)
		}
	}
	if s := labSummary(t, dir); s["early level"] <= s["late level"] || s["early rate_kbps"] <= s["late rate_kbps"] || s["late rate_kbps"] == 0 {
		t.Errorf("the summary is %v", s)
	}
	samples, _ := os.ReadFile(filepath.Join(dir, "receivers.csv"))
	firstTime := func(label string) float64 {
		_, rest, _ := strings.Cut(string(samples), ","+label+",1,")
		text, _, _ := strings.Cut(rest, ",")
		seconds, _ := strconv.ParseFloat(text, 64)
		return seconds
	}
	if apart := firstTime("late") - firstTime("early"); apart < 1 || apart > 600 {
		t.Errorf("the late receiver begins %.2f s after the early one", apart)
	}
	if sent, _ := os.ReadFile(filepath.Join(dir, "senders.csv")); !strings.Contains(string(sent), ",podium,") {
		t.Errorf("senders.csv is\n%s", sent)
	}
}

// statsLines returns the whole lines of a file that may still be growing.
func statsLines(t *testing.T, path string) []string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(string(data), "\n")
	return lines[:len(lines)-1]
}

// damage adds an hour to a file's Unix times, and cuts it off within its last line.
func damage(t *testing.T, path string) {
	t.Helper()
	var damaged []byte
	for _, line := range statsLines(t, path) {
		var fields map[string]any
		if err := json.Unmarshal([]byte(line), &fields); err != nil {
			t.Fatal(err)
		}
		unixTime, _ := fields["unix_time"].(float64)
		fields["unix_time"] = unixTime + time.Hour.Seconds()
		changed, _ := json.Marshal(fields) // it came from JSON
		damaged = append(append(damaged, changed...), '\n')
	}
	if err := os.WriteFile(path, damaged[:len(damaged)-20], 0o644); err != nil {
		t.Fatal(err)
	}
}
