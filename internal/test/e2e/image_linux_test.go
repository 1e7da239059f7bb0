package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// TestImageSendsAndReceives builds the Dockerfile with no container engine and no
// registry: the builder image is a shell, with this machine's Go mounted in it.
func TestImageSendsAndReceives(t *testing.T) {
	if testing.Short() {
		t.Skip("building an image is slow")
	}
	testenv.NeedRoot(t)
	testenv.Need(t, "buildah", "busybox")
	store := t.TempDir()
	global := []string{"--root", store + "/images", "--runroot", store + "/run", "--storage-driver", "vfs"}
	buildah := func(args ...string) string {
		t.Helper()
		return strings.TrimSpace(mustRun(t, "buildah", slices.Concat(global, args)...))
	}

	busybox, err := exec.LookPath("busybox")
	if err != nil {
		t.Fatal(err)
	}
	mustRun(t, "go", "mod", "download")
	goEnv := func(name string) string { return strings.TrimSpace(mustRun(t, "go", "env", name)) }
	builder := buildah("from", "scratch")
	buildah("copy", builder, busybox, "/bin/sh")
	build := []string{"build", "--isolation", "chroot", "--pull-never", "--build-arg", "BUILDER=builder", "--tag", "layercast"}
	build = append(build, "--volume", t.TempDir()+":/tmp")
	for _, name := range []string{"GOROOT", "GOMODCACHE", "GOCACHE"} {
		buildah("config", "--env", name+"="+goEnv(name), builder)
		build = append(build, "--volume", goEnv(name)+":"+goEnv(name))
	}
	buildah("config", "--env", "GOPROXY=off", "--env", "PATH=/bin:"+filepath.Join(goEnv("GOROOT"), "bin"), builder)
	buildah("commit", builder, "builder")
	buildah(append(build, filepath.Dir(goEnv("GOMOD")))...)

	entrypoint := buildah("inspect", "--type", "image", "--format", "{{index .OCIv1.Config.Entrypoint 0}}", "layercast")
	inImage := func(args ...string) []string {
		return slices.Concat(global, []string{"run", "--isolation", "chroot", buildah("from", "--pull-never", "layercast"), "--", entrypoint}, args)
	}
	const session = "239.255.77.1:15004"
	// Each ends by itself, should it outlive the buildah that the test kills.
	start := func(args ...string) *process {
		return launch(t, "buildah", inImage(append(args, "--iface", "lo", "--duration", patience.String())...)...)
	}
	send := start("send", "pattern", "--group", session, "--size", "320x180")
	recv := start("recv", session, "--out", "-")
	recv.await("YUV4MPEG2 W320 H180 ")
	eventually(t, "pictures from the image", func() bool { return strings.Count(recv.output(), "FRAME\n") > 5 })
	for _, p := range []*process{recv, send} {
		if err := p.cmd.Process.Signal(os.Interrupt); err != nil {
			t.Fatal(err)
		}
		eventually(t, "the end of "+p.cmd.String(), func() bool { return !p.running() })
	}
}
