package e2e

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/layercast/layercast/internal/test/testenv"
)

// checkout returns the top of the source tree, for a test that builds it.
func checkout(t *testing.T) string {
	t.Helper()
	if testing.Short() {
		t.Skip("building is slow")
	}
	// With -trimpath, these builds and CI's release share their compiled packages.
	t.Setenv("GOFLAGS", strings.TrimSpace(mustRun(t, "go", "env", "GOFLAGS"))+" -trimpath -buildvcs=false")
	t.Setenv("CGO_ENABLED", "0")
	return filepath.Dir(strings.TrimSpace(mustRun(t, "go", "env", "GOMOD")))
}

// checkDemo runs the demo in an empty directory, with nothing in its environment.
func checkDemo(t *testing.T, program string) {
	t.Helper()
	t.Chdir(t.TempDir())
	demo := launch(t, "env", "-i", program, "demo", "--size", "320x180")
	url := demo.await(pageAddress)
	for path, want := range map[string]string{"": "layercast demo", "demo/demo.js": "addCard", "viewer/stage.js": "class Stage"} {
		answer, err := http.Get(url + path)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(answer.Body)
		if answer.Body.Close(); err != nil || !strings.Contains(string(body), want) {
			t.Errorf("/%s: %s, %v, and no %q", path, answer.Status, err, want)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for host := range 3 {
		conn, _, err := websocket.Dial(ctx, fmt.Sprintf("%sseats/%d/feed", url, host), nil) //nolint:bodyclose // Dial owns the body
		if err != nil {
			t.Fatal(err)
		}
		conn.SetReadLimit(-1)
		for message := []byte(nil); len(message) < 320*180*3/2; {
			if _, message, err = conn.Read(ctx); err != nil {
				t.Fatalf("receiver %d shows no picture: %v", host, err)
			}
		}
		_ = conn.CloseNow()
	}
	demo.interrupt()
}

func TestInstallFromTheDebianPackage(t *testing.T) {
	testenv.Need(t, "dpkg-deb", "groff", "bash")
	dist, root := t.TempDir(), t.TempDir()
	made := strings.Fields(mustRun(t, "go", "-C", checkout(t), "run", "./internal/release", "-out", dist, "linux/"+runtime.GOARCH))
	deb := made[len(made)-1]
	mustRun(t, "env", "-C", dist, "sha256sum", "--check", "SHA256SUMS")
	mustRun(t, "dpkg-deb", "--raw-extract", deb, root)
	mustRun(t, "env", "-C", root, "md5sum", "--check", "DEBIAN/md5sums")
	for _, script := range []string{"postinst", "prerm", "postrm"} {
		mustRun(t, "sh", "-n", root+"/DEBIAN/"+script)
	}
	program := root + "/usr/bin/layercast"
	checkDemo(t, program)
	own := strings.NewReplacer("layercast version v", "", "layercast version (devel)", "0.0.0", "-", "~").Replace(mustRun(t, program, "--version"))
	if got := mustRun(t, "dpkg-deb", "--field", deb, "Version"); got != own {
		t.Errorf("the package is of version %q, and its program of %q", got, own)
	}

	manual, err := exec.Command("sh", "-c", `zcat "$0" | groff -man -ww -Tascii -P-cbou`, root+"/usr/share/man/man1/layercast.1.gz").CombinedOutput()
	if err != nil || strings.Contains(string(manual), "warning:") {
		t.Errorf("the manual does not format: %v\n%s", err, manual)
	}
	for _, command := range []string{"demo", "send", "recv"} {
		for _, flag := range regexp.MustCompile(`--[a-z-]+`).FindAllString(mustRun(t, program, command, "--help"), -1) {
			if flag != "--help" && !strings.Contains(string(manual), flag) {
				t.Errorf("the manual lacks %s's %s", command, flag)
			}
		}
	}
	mustRun(t, "bash", "-c", `source "$0" && complete -p layercast`, root+"/usr/share/bash-completion/completions/layercast")

	// The units are never started, as they would use the machine's real interface.
	for _, command := range []string{"send", "relay"} {
		unit, err := os.ReadFile(root + "/usr/lib/systemd/system/layercast-" + command + ".service")
		named := regexp.MustCompile(`EnvironmentFile=(\S+)\nExecStart=(\S+) ` + command + ` \$ARGS\n`).FindStringSubmatch(string(unit))
		if err != nil || named == nil {
			t.Fatalf("the unit for %s: %v\n%s", command, err, unit)
		}
		if settings, err := os.Stat(root + named[1]); err != nil || settings.Mode() != 0o600 {
			t.Errorf("%s is missing, or others can read a passphrase in it: %v", named[1], err)
		}
		if help := mustRun(t, root+named[2], command, "--help"); !strings.Contains(help, "layercast "+command) {
			t.Errorf("the unit for %s names no command:\n%s", command, help)
		}
	}
}

func TestInstallFromAClone(t *testing.T) {
	testenv.Need(t, "git")
	// The origin is made afresh, so that the test is of the tree as it stands.
	origin, clone, bin, tree := t.TempDir(), t.TempDir(), t.TempDir(), checkout(t)
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	mustRun(t, "git", "init", "--bare", origin)
	git := []string{"-C", tree, "--git-dir", origin, "--work-tree", tree, "-c", "user.name=test", "-c", "user.email=test@example.invalid"}
	mustRun(t, "git", append(git, "add", ".")...)
	mustRun(t, "git", append(git, "commit", "--message", "Everything")...)

	mustRun(t, "git", "clone", "file://"+origin, clone)
	mustRun(t, "env", "GOBIN="+bin, "go", "-C", clone, "install", "./cmd/layercast")
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	checkDemo(t, bin+"/layercast")
}
