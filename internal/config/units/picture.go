package units

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/layercast/layercast/codec"
)

// Size is a picture's width and height in pixels. The zero value means unset.
type Size struct{ Width, Height int }

var sizePattern = regexp.MustCompile(`^\s*([0-9]{1,9})\s*[xX×]\s*([0-9]{1,9})\s*$`)

// Set reads WxH, within what the codec accepts.
func (s *Size) Set(text string) error {
	parts := sizePattern.FindStringSubmatch(text)
	if parts == nil {
		return fmt.Errorf("%q is not a size: write width and height, like 1280x720", text)
	}
	width, _ := strconv.Atoi(parts[1])
	height, _ := strconv.Atoi(parts[2])
	format := codec.Format{Width: width, Height: height, FrameRate: codec.Ratio{Num: 1, Den: 1}}
	if err := format.Validate(); err != nil {
		return fmt.Errorf("%w: choose one in that range", err)
	}
	*s = Size{width, height}
	return nil
}

// String returns s in the form that Set reads, or nothing if it is unset.
func (s Size) String() string {
	if s == (Size{}) {
		return ""
	}
	return fmt.Sprintf("%dx%d", s.Width, s.Height)
}

// Type names the value in a command's help.
func (Size) Type() string { return "WxH" }

// FrameRate is frames a second. The zero value means unset.
type FrameRate codec.Ratio

var frameRatePattern = regexp.MustCompile(`^([0-9]{1,6})(?:\.([0-9]{1,4})|/([1-9][0-9]{0,5}))?$`)

// broadcastRates are the exact values behind the names of the NTSC rates.
var broadcastRates = map[string]string{
	"23.976": "24000/1001", "23.98": "24000/1001", "29.97": "30000/1001", "59.94": "60000/1001",
}

// Set reads a number such as 30 or 7.5, or a fraction such as 30000/1001.
func (r *FrameRate) Set(text string) error {
	number := strings.TrimSpace(strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), "fps"))
	if exact, ok := broadcastRates[number]; ok {
		number = exact
	}
	parts := frameRatePattern.FindStringSubmatch(number)
	if parts == nil {
		return fmt.Errorf("%q is not a frame rate: write it like 30, 7.5 or 30000/1001", text)
	}
	digits, den := parts[1]+parts[2], int64(math.Pow10(len(parts[2])))
	if parts[3] != "" {
		den, _ = strconv.ParseInt(parts[3], 10, 64)
	}
	num, _ := strconv.ParseInt(digits, 10, 64)
	value := big.NewRat(num, den)
	if value.Cmp(big.NewRat(1, 10)) < 0 || value.Cmp(big.NewRat(240, 1)) > 0 {
		return fmt.Errorf("frame rate %q is out of range: choose one from 0.1 to 240", text)
	}
	*r = FrameRate{Num: int(value.Num().Int64()), Den: int(value.Denom().Int64())}
	return nil
}

// String returns r to two decimal places, or nothing if it is unset.
func (r FrameRate) String() string {
	if r.Den == 0 {
		return ""
	}
	return strconv.FormatFloat(math.Round(100*float64(r.Num)/float64(r.Den))/100, 'f', -1, 64)
}

// Type names the value in a command's help.
func (FrameRate) Type() string { return "N" }
