package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// buildOwnLab builds the manual's example as a module of its own, which can
// import nothing internal.
func buildOwnLab(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs("../../..")
	if err != nil {
		t.Fatal(err)
	}
	read := func(name string) string {
		data, err := os.ReadFile(filepath.Join(root, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	_, example, _ := strings.Cut(read("docs/guide/controllers.md"), "```go")
	example, _, _ = strings.Cut(example, "```")
	// The requirements are this module's, so that nothing has to be fetched.
	const module = "github.com/layercast/layercast"
	goMod := strings.Replace(read("go.mod"), module, "mylab", 1) + fmt.Sprintf("require %s v0.0.0\nreplace %[1]s => %q\n", module, root)

	dir := t.TempDir()
	for name, text := range map[string]string{"main.go": example, "go.mod": goMod, "go.sum": read("go.sum")} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	program := filepath.Join(dir, "mylab")
	build := exec.Command("go", "build", "-buildvcs=false", "-o", program)
	build.Dir, build.Env = dir, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the example: %v\n%s", err, output)
	}
	return program
}

func TestOwnControllerEntersTheLab(t *testing.T) {
	program, dir := buildOwnLab(t), t.TempDir()
	league := writeScenario(t, dir, `
		duration = "8s"
		sweep = {vary = "adapt"}
		broadcast = [{rates = ["32k", "64k"]}]
		receiver = [{name = "steady", rate = "300k"}]`)
	table := mustRun(t, program, "sim", league, "--source", "none", "--seeds", "3", "--out", dir)
	for _, want := range []string{"steady: aimd", "steady: fast", "steady: classic", "best pinned, level 2", "Means of 3 seeds"} {
		if !strings.Contains(table, want) {
			t.Errorf("the league lacks %q:\n%s", want, table)
		}
	}
	checkOwnDecisions(t, dir)

	t.Run("in namespaces", func(t *testing.T) {
		path := writeScenario(t, dir, "duration = '4s'\nreceiver = [{adapt = 'aimd'}]")
		output, err := exec.Command(program, "run", path, "--out", dir).CombinedOutput()
		if err != nil && strings.Contains(string(output), "use lab sim") {
			testenv.Skip(t, string(output))
		}
		if err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		checkOwnDecisions(t, dir)
	})
}

func checkOwnDecisions(t *testing.T, dir string) {
	t.Helper()
	decisions, err := os.ReadFile(filepath.Join(dir, "decisions.csv"))
	if err != nil || !regexp.MustCompile(`queue is short|queue grew`).Match(decisions) {
		t.Errorf("the decisions (%v) are\n%s", err, decisions)
	}
}
