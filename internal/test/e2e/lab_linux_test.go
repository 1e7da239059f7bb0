package e2e

import (
	"bufio"
	"fmt"
	"maps"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// labUser runs the lab in a directory of its own, and without root wherever
// this machine lets others use the tunnel device.
type labUser struct{ program, dir string }

// newLabUser skips the test on a machine that forbids what lab run needs.
func newLabUser(t *testing.T) labUser {
	u := labUser{testenv.Binary(t), t.TempDir()}
	for dir, mode := range map[string]os.FileMode{filepath.Dir(u.dir): 0o755, filepath.Dir(u.program): 0o755, u.dir: 0o777} {
		if err := os.Chmod(dir, mode); err != nil {
			t.Fatal(err)
		}
	}
	check := u.command("run", writeScenario(t, u.dir, "duration = '1s'\n[[receiver]]"), "--out", "check")
	if output, err := check.CombinedOutput(); err != nil {
		// That is the advice for whatever the kernel refuses or lacks.
		if strings.Contains(string(output), "or use lab sim") {
			testenv.Skip(t, string(output))
		}
		t.Fatalf("%s: %v\n%s", check, err, output)
	}
	return u
}

func (u labUser) command(args ...string) *exec.Cmd {
	cmd := exec.Command(u.program, append([]string{"lab"}, args...)...)
	cmd.Dir = u.dir
	if tun, err := os.Stat("/dev/net/tun"); os.Geteuid() == 0 && err == nil && tun.Mode()&0o006 == 0o006 {
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd
}

// play returns a scenario's summary, with the throughput of its cross traffic.
func (u labUser) play(t *testing.T, verb, path string) map[string]float64 {
	output, err := u.command(verb, path, "--out", verb).CombinedOutput()
	if err != nil {
		t.Fatalf("lab %s: %v\n%s", verb, err, output)
	}
	t.Logf("lab %s printed:\n%s", verb, output) // with a warning, if the machine stalled
	figures := labSummary(t, filepath.Join(u.dir, verb))
	for _, flow := range regexp.MustCompile(`(\w+) delivered (\d+)`).FindAllStringSubmatch(string(output), -1) {
		figures[flow[1]], _ = strconv.ParseFloat(flow[2], 64)
	}
	return figures
}

// The receivers are pinned, so that the figures belong to the two networks and
// not to a controller's reaction to this machine's scheduling. The real network
// keeps real time, so no other test runs beside it.
func TestLabSimAndRunAgree(t *testing.T) {
	if testing.Short() {
		t.Skip("takes ten seconds of real time")
	}
	u := newLabUser(t)
	path := writeScenario(t, u.dir, `
		duration = "10s"
		skip = "4s"
		# The receivers join first. One that missed the first frame would be waiting
		# for the refresh cycle, 9 dB lower, when the measurement starts.
		broadcast = [{rates = ["32k", "128k"], start = "500ms"}]
		switch = [{name = "flooded", rate = "300k"}, {name = "office", rate = "1M", delay = "10ms"}]
		cross = [{name = "udp", kind = "udp", to = "flooded", rate = "600k"}, {name = "tcp", kind = "tcp", to = "office"}]
		receiver = [
			{name = "base", layers = 1},
			{name = "far", layers = 2, delay = "300ms"},
			{name = "lossy", layers = 2, repair = "none", count = 6, loss = "20%"},
			{name = "crowded", layers = 1, repair = "none", behind = "flooded"},
			{name = "home", layers = 2, relay = "soft-arq"},
			{name = "shrunk", layers = 2, repair = "none", change = [{at = "2s", rate = "64k"}]},
			{name = "traced", layers = 2, repair = "none", trace = "72k.trace"},
			{name = "policed", layers = 2, repair = "none", rate = "64k", bucket = 3000, policer = true},
		]`)
	if err := os.WriteFile(filepath.Join(u.dir, "72k.trace"), []byte("100\n200\n500\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	tolerances := map[string]float64{
		"base level": 0, "base rate_kbps": 10, "base psnr_db": 2, "far rate_kbps": 30, "far delay_ms": 150, "lossy loss_pct": 8,
		"crowded queue_drop_pct": 15, "shrunk rate_kbps": 12, "home rate_kbps": 30, "udp": 60, "tcp": 250,
		"traced rate_kbps": 15, "policed rate_kbps": 15,
	}
	simulated, measured := u.play(t, "sim", path), u.play(t, "run", path)
	for _, key := range slices.Sorted(maps.Keys(tolerances)) {
		t.Logf("%s is %v simulated and %v real", key, simulated[key], measured[key])
		if simulated[key] == 0 || math.Abs(measured[key]-simulated[key]) > tolerances[key] {
			t.Errorf("%s should be measured, and agree within %v", key, tolerances[key])
		}
	}
}

func TestLabRunEndsCleanly(t *testing.T) {
	t.Parallel()
	u := newLabUser(t)
	path := writeScenario(t, u.dir, "duration = '10m'\n[[receiver]]\nrate = '300k'")
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGINT} {
		before, _ := net.Interfaces()
		cmd := u.command("run", path, "--out", signal.String())
		messages, err := cmd.StderrPipe()
		if err == nil {
			err = cmd.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = cmd.Process.Kill() }()
		if _, err := bufio.NewReader(messages).ReadString('\n'); err != nil {
			t.Fatal(err)
		}
		var holder string // the /proc directory of the process that holds the network
		eventually(t, "the network to be built", func() bool {
			holder = tapHolder(cmd.Process.Pid)
			return holder != ""
		})
		if during, _ := net.Interfaces(); !reflect.DeepEqual(during, before) {
			t.Errorf("the host's interfaces changed from %v to %v", before, during)
		}

		if err := cmd.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		err = cmd.Wait()
		eventually(t, "the network to go", func() bool { return !holdsTap(holder) })
		_, missing := os.Stat(filepath.Join(u.dir, signal.String()))
		if orderly := signal == syscall.SIGINT; (err == nil) != orderly || (missing == nil) != orderly {
			t.Errorf("on %v it ended with %v, and looking for results gave %v", signal, err, missing)
		}
	}
}

// tapHolder finds the process that has a tap device open: the lab itself under root, or else its child.
func tapHolder(lab int) string {
	related := regexp.MustCompile(fmt.Sprintf(`\nP?Pid:\t%d\n`, lab))
	statuses, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range statuses {
		status, _ := os.ReadFile(path)
		if related.Match(status) && holdsTap(filepath.Dir(path)) {
			return filepath.Dir(path)
		}
	}
	return ""
}

func holdsTap(process string) bool {
	files, _ := filepath.Glob(process + "/fd/*")
	for _, file := range files {
		if target, _ := os.Readlink(file); target == "/dev/net/tun" {
			return true
		}
	}
	return false
}
