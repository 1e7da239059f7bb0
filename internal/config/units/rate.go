// Package units reads and writes the quantities that people type: rates,
// durations, picture sizes and frame rates.
//
// Each type serves both as a command-line flag and as a value in a TOML file.
package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// maxRate keeps rates, and small sums of them, inside a 32-bit int.
const maxRate = 1_000_000_000

var ratePattern = regexp.MustCompile(`^([0-9]+\.?[0-9]*|\.[0-9]+)[\s\p{Zs}]*([kKmMgG]?)(.*)$`)

// ParseRate reads a rate in bits a second, such as 1.5M, 1500k, 1500 kbps or
// 1500000. It refuses forms that could mean two things.
func ParseRate(text string) (int, error) {
	text = strings.TrimSpace(text)
	if strings.Contains(text, ",") {
		return 0, fmt.Errorf("rate %q is ambiguous: write it without a comma, like 1.5M or 1500k", text)
	}
	parts := ratePattern.FindStringSubmatch(text)
	if parts == nil {
		return 0, fmt.Errorf("%q is not a rate: write bits a second, like 500k or 1.5M", text)
	}
	switch unit := parts[3]; {
	case unit == "B" || unit == "Bps" || unit == "B/s":
		return 0, fmt.Errorf("rate %q may mean bytes: write bits a second, like 500k or 1.5M", text)
	case !bitUnits[strings.ToLower(unit)]:
		return 0, fmt.Errorf("rate %q has an unknown unit: write bits a second, like 500k or 1.5M", text)
	}
	value, _ := strconv.ParseFloat(parts[1], 64) // too many digits give +Inf, refused below
	value = math.Round(value * prefixes[strings.ToLower(parts[2])])
	switch {
	case value > maxRate:
		return 0, fmt.Errorf("rate %q is too high: the most is %s", text, FormatRate(maxRate))
	case value > 0 && value < 1000 && parts[2] == "":
		return 0, fmt.Errorf("rate %q is under 1000 bits a second: add k or M, like %sk", text, parts[1])
	}
	return int(value), nil
}

var (
	prefixes = map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
	bitUnits = map[string]bool{"": true, "b": true, "bps": true, "b/s": true, "bit": true, "bit/s": true, "bits/s": true}
)

// FormatRate writes a rate for people to read, as 64k, 1024k or 12.5M. It
// rounds to 1k, to 0.1k below 100k, and to 0.1M from 10M.
func FormatRate(rate int) string {
	scaled := func(step, unit float64, suffix string) string {
		return strconv.FormatFloat(math.Round(float64(rate)/step)*step/unit, 'f', -1, 64) + suffix
	}
	roundMegabits := rate >= 1e6 && rate%100e3 == 0
	switch {
	case rate == 0:
		return "0"
	case rate >= 10e6 || roundMegabits:
		return scaled(100e3, 1e6, "M")
	case rate >= 100e3:
		return scaled(1e3, 1e3, "k")
	}
	return scaled(100, 1e3, "k")
}

// Rate is bits a second.
type Rate int

// Set reads text as ParseRate does.
func (r *Rate) Set(text string) error {
	rate, err := ParseRate(text)
	*r = Rate(rate)
	return err
}

// String returns r as FormatRate does.
func (r Rate) String() string { return FormatRate(int(r)) }

// Type names the value in a command's help.
func (Rate) Type() string { return "rate" }

// Ladder is a rising list of cumulative rates.
type Ladder []Rate

// splitNumber finds a comma that may be a decimal or thousands separator.
var splitNumber = regexp.MustCompile(`(^|[,\s])[0-9]{1,3},[0-9]`)

// Set reads rates separated by commas. Empty text means none.
func (l *Ladder) Set(text string) error {
	if splitNumber.MatchString(text) {
		return fmt.Errorf("%q is ambiguous, as commas separate the rates: give each a unit, like 500k,1.5M", text)
	}
	*l = nil
	if strings.TrimSpace(text) == "" {
		return nil
	}
	for item := range strings.SplitSeq(text, ",") {
		rate, err := ParseRate(item)
		if err != nil {
			return err
		}
		*l = append(*l, Rate(rate))
	}
	return nil
}

// Ints returns the rates as plain numbers, or nil if there are none.
func (l Ladder) Ints() []int {
	var rates []int
	for _, rate := range l {
		rates = append(rates, int(rate))
	}
	return rates
}

// String returns l in the form that Set reads.
func (l Ladder) String() string {
	items := make([]string, len(l))
	for i, rate := range l {
		items[i] = rate.String()
	}
	return strings.Join(items, ",")
}

// Type names the value in a command's help.
func (Ladder) Type() string { return "list" }
