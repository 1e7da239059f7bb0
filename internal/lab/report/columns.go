package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/layercast/layercast/internal/lab"
)

// column is one figure of a summary, as every kind of output names it.
type column struct {
	key           string // in CSV, and in a scenario's figures
	Heading, Unit string
	decimals      int
	value         func(*lab.Summary) float64
}

// firstColumns and laterColumns lie on either side of trouble in summary.csv. A
// new column goes last, since people's scripts count them.
var firstColumns = []column{
	{"level", "Level", "mean", 2, func(s *lab.Summary) float64 { return s.Level }},
	{"psnr_db", "PSNR", "dB", 1, func(s *lab.Summary) float64 { return s.PSNR }},
	{"rate_kbps", "Rate", "kb/s", 0, func(s *lab.Summary) float64 { return s.Rate / 1e3 }},
	{"parity_kbps", "Parity", "kb/s", 0, func(s *lab.Summary) float64 { return s.ParityRate / 1e3 }},
	{"loss_pct", "Loss", "%", 1, func(s *lab.Summary) float64 { return 100 * s.Loss }},
	{"repaired_pct", "Repaired", "% of lost", 1, func(s *lab.Summary) float64 { return 100 * s.Repaired }},
	{"queue_drop_pct", "Queue drops", "%", 2, func(s *lab.Summary) float64 { return 100 * s.Dropped }},
	{"delay_ms", "Delay", "ms", 0, func(s *lab.Summary) float64 { return s.DelayMS }},
	{"first_picture_s", "First picture", "s", 2, func(s *lab.Summary) float64 { return s.FirstPicture }},
	{"settle_s", "Settled", "s", 1, func(s *lab.Summary) float64 { return s.Settle }},
	{"changes_per_min", "Level changes", "/min", 1, func(s *lab.Summary) float64 { return s.Changes }},
	{"joins_per_min", "Joins", "/min", 0, func(s *lab.Summary) float64 { return s.Joins }},
	{"control_kbps", "Control", "kb/s", 2, func(s *lab.Summary) float64 { return s.ControlRate / 1e3 }},
}

var usableLevel = column{"usable_level", "Usable level", "mean", 2, func(s *lab.Summary) float64 { return s.UsableLevel }}

var laterColumns = []column{
	usableLevel,
	{"use_pct", "Use of link", "%", 0, func(s *lab.Summary) float64 { return 100 * s.Use }},
	{"transit_ms", "Transit", "ms", 0, func(s *lab.Summary) float64 { return s.TransitMS }},
	{"transit_p95_ms", "Transit p95", "ms", 0, func(s *lab.Summary) float64 { return s.TransitP95MS }},
	{"queue_ms", "Queueing", "ms", 0, func(s *lab.Summary) float64 { return s.QueueMS }},
	{"worst_loss_1s_pct", "Worst 1 s", "% lost", 1, func(s *lab.Summary) float64 { return 100 * s.WorstLoss[0] }},
	{"worst_loss_10s_pct", "Worst 10 s", "% lost", 1, func(s *lab.Summary) float64 { return 100 * s.WorstLoss[1] }},
	{"worst_loss_100s_pct", "Worst 100 s", "% lost", 2, func(s *lab.Summary) float64 { return 100 * s.WorstLoss[2] }},
	{"fairness", "Fairness", "Jain", 2, func(s *lab.Summary) float64 { return s.Fairness }},
	{"cross_kbps", "Cross traffic", "kb/s", 0, func(s *lab.Summary) float64 { return s.CrossRate / 1e3 }},
}

var columns = slices.Concat(firstColumns, laterColumns)

// The main figures of a scenario that names none.
var (
	videoFigures  = []string{"level", "psnr_db", "rate_kbps", "loss_pct", "queue_drop_pct", "delay_ms", "settle_s", "changes_per_min"}
	packetFigures = []string{"level", "rate_kbps", "loss_pct", "queue_drop_pct", "transit_p95_ms", "settle_s", "changes_per_min"}
)

// CheckFigures makes sure that a scenario names only figures that exist.
func CheckFigures(keys []string) error {
	known := keysOf(columns)
	for _, key := range keys {
		if !slices.Contains(known, key) {
			return fmt.Errorf("figures: %.60q is unknown: choose from %s", key, strings.Join(known, ", "))
		}
	}
	return nil
}

// columnsOf returns the columns with some keys, each once.
func columnsOf(keys ...string) []column {
	var chosen []column
	for n, key := range keys {
		i := slices.IndexFunc(columns, func(c column) bool { return c.key == key })
		if i >= 0 && slices.Index(keys, key) == n {
			chosen = append(chosen, columns[i])
		}
	}
	return chosen
}

// number formats a figure, or returns nothing if it was not measured.
func number(value float64, decimals int) string {
	if !finite(value) {
		return ""
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

func finite(value float64) bool { return !math.IsNaN(value) && !math.IsInf(value, 0) }
