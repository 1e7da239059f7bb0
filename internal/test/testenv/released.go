package testenv

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"testing"
)

// releasedCommit is the release that every build must work with.
const releasedCommit = "ce66895ea089ffab74405054150c61efc15fae4b"

var builtRelease = sync.OnceValues(buildRelease)

// ReleasedBinary is Binary for the released program, which it builds from the
// repository's history. It skips the test where there is none, as in a shallow clone.
func ReleasedBinary(t testing.TB) string {
	t.Helper()
	Need(t, "git")
	if _, err := git("cat-file", "-e", releasedCommit+"^{commit}"); err != nil {
		Skip(t, fmt.Sprintf("this test needs a clone with its whole history (%v)", err))
	}
	return install(t, builtRelease)
}

func buildRelease() ([]byte, error) {
	archive, err := git("archive", "--format=zip", "-0", releasedCommit)
	if err != nil {
		return nil, err
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return nil, err
	}
	source, err := os.MkdirTemp("", "layercast-released")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(source)
	if err := os.CopyFS(source, files); err != nil {
		return nil, err
	}
	return build(source)
}

// git runs a command in the repository, and returns its output.
func git(args ...string) ([]byte, error) {
	root, err := moduleRoot()
	if err != nil {
		return nil, err
	}
	// Git refuses root a checkout that is another user's. We already run this one's code.
	cmd := exec.Command("git", append([]string{"-c", "safe.directory=" + root}, args...)...)
	var messages bytes.Buffer
	cmd.Dir, cmd.Stderr = root, &messages
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("git %s: %w: %s", args[0], err, bytes.TrimSpace(messages.Bytes()))
	}
	return output, nil
}
