package e2e

import (
	"encoding/csv"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// writeScenario saves a scenario with a picture small enough for any machine.
func writeScenario(t *testing.T, dir, text string) string {
	t.Helper()
	path := filepath.Join(dir, "scenario.toml")
	if err := os.WriteFile(path, []byte("size = '96x64'\nfps = 15\n"+text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// labSummary returns the figures of summary.csv by "RECEIVER COLUMN".
func labSummary(t *testing.T, dir string) map[string]float64 {
	t.Helper()
	file, err := os.Open(filepath.Join(dir, "summary.csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	figures := map[string]float64{}
	for _, row := range rows[1:] {
		for i, cell := range row {
			if value, err := strconv.ParseFloat(cell, 64); err == nil {
				figures[row[1]+" "+rows[0][i]] = value
			}
		}
	}
	return figures
}

func TestLabSim(t *testing.T) {
	program, dir := testenv.Binary(t), t.TempDir()
	if list := mustRun(t, program, "lab", "list"); !strings.Contains(list, "seminar") {
		t.Errorf("lab list printed %q", list)
	}
	// A flat clip beside the scenario, which any level shows almost perfectly.
	clip := "YUV4MPEG2 W96 H64 F15:1 C420\nFRAME\n" + strings.Repeat("\x80", 96*64*3/2)
	if err := os.WriteFile(filepath.Join(dir, "flat.y4m"), []byte(clip), 0o644); err != nil {
		t.Fatal(err)
	}
	path := writeScenario(t, dir, `
		source = "flat.y4m"
		duration = "6s"
		broadcast = [{rates = ["24k"]}]
		receiver = [{name = "a"}, {name = "b", loss = "30%"}]`)
	simulate := func(args ...string) (table string, psnr float64) {
		out := filepath.Join(dir, "results")
		table = mustRun(t, program, append([]string{"lab", "sim", path, "--out", out}, args...)...)
		return table, labSummary(t, out)["a psnr_db"]
	}
	_, flat := simulate()
	first, scene := simulate("--source", "pattern")
	again, _ := simulate("--source", "pattern")
	other, _ := simulate("--source", "pattern", "--seed", "2")
	if !(scene > 20 && flat > scene+3) {
		t.Errorf("PSNR is %.1f for a flat clip and %.1f for the pattern", flat, scene)
	}
	if first != again || first == other {
		t.Errorf("the results do not follow from the seed:\n%s%s%s", first, again, other)
	}

	output, err := exec.Command(program, "lab", "sim", "seminary").CombinedOutput()
	if err == nil || strings.Count(string(output), "\n") != 1 || !strings.Contains(string(output), "lab list") {
		t.Errorf("an unknown scenario gave %v and %q", err, output)
	}
}
