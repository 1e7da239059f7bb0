package testenv

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// built keeps the program in memory, as nothing would remove a file that
// outlived the test that made it.
var built = sync.OnceValues(buildCurrent)

// Binary returns the path of a static layercast executable, which lasts until
// the test ends. The program is built once for each test process.
func Binary(t testing.TB) string {
	t.Helper()
	return install(t, built)
}

func install(t testing.TB, built func() ([]byte, error)) string {
	t.Helper()
	program, err := built()
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "layercast")
	if runtime.GOOS == "windows" {
		path += ".exe"
	}
	// A child forked meanwhile would inherit the open file and make it "busy".
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	if err := os.WriteFile(path, program, 0o755); err != nil {
		t.Fatal(err)
	}
	return path
}

func moduleRoot() (string, error) {
	goMod, err := exec.Command("go", "env", "GOMOD").Output()
	if err != nil {
		return "", fmt.Errorf("finding the module: %w", err)
	}
	// Git, too, knows a repository by its path without links.
	return filepath.EvalSymlinks(filepath.Dir(strings.TrimSpace(string(goMod))))
}

func buildCurrent() ([]byte, error) {
	root, err := moduleRoot()
	if err != nil {
		return nil, err
	}
	dependOn(root)
	return build(root)
}

// build returns the program made from the source in root.
func build(root string) ([]byte, error) {
	dir, err := os.MkdirTemp("", "layercast-build")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "layercast")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", path, "./cmd/layercast")
	cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0")
	if output, err := cmd.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("building layercast: %w\n%s", err, output)
	}
	return os.ReadFile(path)
}

// dependOn lists every source directory. The go command notes what a test
// opens, and would otherwise reuse a cached result after the program changed.
func dependOn(root string) {
	_ = filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	})
}
