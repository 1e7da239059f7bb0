package units

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Duration is a length of time that is not negative.
type Duration time.Duration

// Set reads a duration such as 250ms, 90 s, 5min or 1h30m. A number other than
// 0 needs its unit.
func (d *Duration) Set(text string) error {
	compact := strings.ToLower(strings.Join(strings.Fields(text), ""))
	value, err := time.ParseDuration(strings.NewReplacer("min", "m", "sec", "s").Replace(compact))
	if err != nil {
		if _, err := strconv.ParseFloat(compact, 64); err == nil {
			return fmt.Errorf("duration %q has no unit: write %ss or %sms", text, compact, compact)
		}
		return fmt.Errorf("%q is not a duration: write it like 250ms, 1.5s or 1h30m", text)
	}
	if value < 0 {
		return fmt.Errorf("duration %q is negative: leave out the minus sign", text)
	}
	*d = Duration(value)
	return nil
}

// String returns d in a form that Set reads.
func (d Duration) String() string {
	if d == 0 {
		return "0"
	}
	return time.Duration(d).String()
}

// Type names the value in a command's help.
func (Duration) Type() string { return "duration" }
