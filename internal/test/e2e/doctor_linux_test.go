package e2e

import (
	"os"
	"regexp"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// diagnose runs a doctor's command, and expects an exit status and some lines.
func diagnose(host namespace, command string, status string, lines ...string) {
	host.t.Helper()
	report := host.sh("%s 2>&1 && echo exit 0 || echo exit $?", command)
	for _, line := range append(lines, "exit "+status+"$") {
		if !regexp.MustCompile(`(?m)^` + line).MatchString(report) {
			host.t.Errorf("%s printed no line like %s:\n%s", command, line, report)
		}
	}
}

func TestDoctorFindsFaultsAndTheirCures(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	program, host := testenv.Binary(t), newNamespace(t)
	doctor := "PATH=/nowhere " + program + " doctor --duration 1ms "
	diagnose(host, doctor, "1", `FAULT +interface +no route leads to 239\.255\.42\.1\n +lo is down\n +-> add one`, `note +FFmpeg +it is missing`)

	host.sh(`ip link add eth0 type veth peer name far; ip addr add 198.18.0.1/24 dev eth0; ip link set eth0 up
		echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter`)
	diagnose(host, "container=podman "+doctor+"--iface eth0", "1",
		`FAULT +interface +eth0 has no link`,
		`warning +rp_filter .* outside \[198\.18\.0\.0/24\]\n +-> sudo sysctl .*conf\.eth0\.rp_filter=0`,
		`warning +container .*\n +-> (start it with --network host|set hostNetwork)`,
		`note +querier +none was heard`)

	host.sh("ip link set far up; ip route add 224.0.0.0/4 dev eth0")
	diagnose(host, doctor+"198.18.7.7@232.1.1.1:5004", "1", `FAULT +rp_filter +it drops all that 198\.18\.7\.7 sends`)
	host.sh("ip route add default dev eth0")
	eventually(t, "the link", func() bool { return regexp.MustCompile(`state UP`).MatchString(host.sh("ip link show eth0")) })
	diagnose(host, doctor+"198.18.7.7@232.1.1.1:5004", "0", `ok +interface +eth0 is up at 198\.18\.0\.1/24`, `ok +route .* leads to eth0`, `ok +rp_filter`, `\w+ +buffers`)
}

func TestDoctorHearsAQuerier(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	program, b := testenv.Binary(t), newBridge(t)
	host := b.plug(1)
	b.sh("bridge link set dev port1 fastleave off") // so a leave is answered with a query
	// The wait is shorter than that for a periodic query.
	doctor := "PATH=/nowhere " + program + " doctor --iface eth0 --duration 60s "
	diagnose(host, doctor, "0", `ok +querier +one is heard on eth0, at 198\.18\.0\.254`)
	diagnose(host, doctor+"[ff15::8000:1]:5004", "0", `ok +querier +one is heard on eth0, at fe80::`)
}

func TestDoctorAsksFFmpegForItsParts(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg", "ffprobe")
	launch(t, testenv.Binary(t), "doctor", "--iface", "lo").await(`ok +FFmpeg +version \S+ has all`)
}

// The kernel drops this sender's packets without a word, until the cure is applied.
func TestSilenceIsExplainedAndTheCureWorks(t *testing.T) {
	t.Parallel()
	needNamespaces(t)
	program, b := testenv.Binary(t), newBridge(t)
	far, host := b.plug(1), b.plug(2)
	far.sh("ip -4 addr flush dev eth0; ip addr add 198.18.7.7/24 dev eth0")
	far.launch(append([]string{program}, smallTalk("--iface", "eth0")...)...).await("Sending")
	host.sh("echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter")

	recv := host.launch(program, "recv", "--iface", "eth0", "--out", os.DevNull)
	recv.await(`(?s)No sender is heard at 239\.255\.42\.1:5004 on eth0\n.*Checked rp_filter: .*in order: interface, route.*layercast doctor`)
	for _, setting := range regexp.MustCompile(`net\.(\w+)\.conf\.(\w+)\.(\w+)=(\d)`).FindAllStringSubmatch(recv.output(), -1) {
		host.sh("echo %s >/proc/sys/net/%s/conf/%s/%s", setting[4], setting[1], setting[2], setting[3])
	}
	recv.await("Playing")
}
