package report

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/scenario"
)

// resultOf makes up a result in which every receiver holds level 3 at 30 dB,
// every queue drops a fifth, and every flow delivers 100 kb/s.
func resultOf(t *testing.T, text string, played time.Duration) *lab.Result {
	t.Helper()
	s, err := scenario.Parse("test", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	result := &lab.Result{Scenario: s}
	for _, trial := range s.Trials {
		log, queue, flow := &lab.ReceiverLog{}, &lab.Link{Node: 2}, &lab.Traffic{Flow: trial.Flows[0]}
		for tick := uint64(0); timeOf(int(tick)) <= played; tick++ {
			log.Samples = append(log.Samples, lab.Sample{At: timeOf(int(tick)), Level: 3, Shown: lab.Pictures{Count: 1, MSE: 65.025}})
			queue.Counters = append(queue.Counters, link.Counters{Sent: 4 * tick, Dropped: tick})
			flow.Delivered = append(flow.Delivered, 3125*tick)
		}
		log.Decisions = []lab.Decision{{At: time.Second, Budget: 300e3, Held: 4, Level: 3, Reason: "=<img> grew"}}
		log.Member = trial.ReceiverSets[0].Members[0]
		result.Trials = append(result.Trials, &lab.Record{
			Trial: trial, Played: played, Receivers: [][]*lab.ReceiverLog{{log}}, Links: []*lab.Link{queue}, Traffic: []*lab.Traffic{flow},
		})
	}
	return result
}

const network = `
	switch = [{name = "edge", rate = "1M"}]
	receiver = [{name = "5%, far", behind = "edge"}]
	cross = [{name = "download", kind = "tcp", to = "edge"}]
	`

// written returns a function that reads the files written for a result.
func written(t *testing.T, result *lab.Result) func(name string) string {
	dir := filepath.Join(t.TempDir(), "new", "results")
	if err := Write(dir, result); err != nil {
		t.Fatal(err)
	}
	return func(name string) string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
}

func TestFilesHoldTheFigures(t *testing.T) {
	result := resultOf(t, network+`sweep = {vary = "loss", values = ["1%", "2%"]}`, time.Minute)
	read := written(t, result)
	for name, want := range map[string]map[string]string{
		"summary.csv":   {"trial": "2%", "receiver": "5%, far", "level": "3.000", "psnr_db": "30.00", "queue_drop_pct": "20.000", "repaired_pct": "", "seed": "1", "value": "2"},
		"receivers.csv": {"seed": "1", "value": "2", "time_s": "60.00", "level": "3", "psnr_db": "30.00"},
		"decisions.csv": {"time_s": "1.000", "held_level": "4", "level": "3", "budget_kbps": "300.0", "reason": "'=<img> grew"},
		"links.csv":     {"seed": "1", "value": "2", "kind": "cross", "name": "download", "rate_kbps": "100.0"},
	} {
		rows, err := csv.NewReader(strings.NewReader(read(name))).ReadAll()
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for key, value := range want {
			if got := rows[len(rows)-1][slices.Index(rows[0], key)]; got != value {
				t.Errorf("%s ends with %s %q, want %q", name, key, got, value)
			}
		}
	}
	for _, want := range []string{"Against loss", "<title>5%, far: 30 dB</title>", "<td>20.00</td>", "Load on edge", "TCP CUBIC", "A single run, with seed 1", "4 → 3", "=&lt;img&gt; grew ×1"} {
		if !strings.Contains(read(Page), want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	var table strings.Builder
	if err := Table(&table, result); err != nil || !strings.Contains(table.String(), "2%: download delivered 100 kb/s") {
		t.Errorf("the table (%v) is\n%s", err, &table)
	}
}

func TestPageIsSoundAtAnyLength(t *testing.T) {
	const head = `title = "<script>x</script>"` + "\n" + `about = "<img src=x>"` + "\n" + `duration = "1h"`
	for _, played := range []time.Duration{0, lab.Tick, time.Hour} {
		page := written(t, resultOf(t, head+network, played))(Page)
		for _, unwanted := range []string{"<script", "<img", "href=", "url(", "NaN", "Inf", "ZgotmplZ"} {
			if strings.Contains(page, unwanted) {
				t.Errorf("after %v the page holds %q", played, unwanted)
			}
		}
		if len(page) > 100_000 {
			t.Errorf("after %v the page has %d bytes", played, len(page))
		}
	}
}

func TestPathBreaksWhereNothingWasMeasured(t *testing.T) {
	c := &chart{x: scale{high: 4}, y: linear(0, 9.3, 5, 1)}
	s := series{points: []point{{0, 0}, {1, 10}, {2, math.NaN()}, {3, 5}, {4, 5}}}
	if got, want := c.Path(s), "M0 100L25 0M75 50L100 50"; got != want {
		t.Errorf("path %s, want %s", got, want)
	}
}

func TestCheckLeavesNoTrace(t *testing.T) {
	dir := t.TempDir()
	if err := Check(filepath.Join(dir, "a", "b")); err != nil {
		t.Error(err)
	}
	if entries, _ := os.ReadDir(dir); len(entries) > 0 {
		t.Errorf("left %v", entries)
	}
	file := filepath.Join(dir, "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Check(file); err == nil || !strings.Contains(err.Error(), "--out") {
		t.Errorf("a file in the way gave %v", err)
	}
}
