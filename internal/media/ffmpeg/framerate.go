package ffmpeg

import (
	"cmp"
	"math"
	"math/big"
	"slices"
	"strconv"
	"time"

	"github.com/layercast/layercast/codec"
)

const (
	// A declared rate is believed within these bounds, if the mean rate is close to it.
	minDeclaredRate = 0.1
	maxDeclaredRate = 240
	rateTolerance   = 0.03

	// A measured rate is kept within these. The lower leaves a still picture frames to sharpen in.
	minMeasuredRate = 5
	maxMeasuredRate = 60

	// ratePackets is how many of a file's frames its rate is measured over.
	ratePackets = 600
)

// StillRate is the frame rate of a picture that has none.
var StillRate = codec.Ratio{Num: minMeasuredRate, Den: 1}

// frameRate returns the rate at which to send the picture, or zero for FFmpeg's own choice.
func (f File) frameRate() codec.Ratio {
	base, mean := parseRate(f.Picture.BaseRate), parseRate(f.Picture.MeanRate)
	plausible := base >= minDeclaredRate && base <= maxDeclaredRate
	if plausible && math.Abs(mean-base) <= rateTolerance*base {
		return codec.Ratio{}
	}
	var report struct {
		Packets []struct {
			Shown   *float64 `json:"pts_time,string"`
			Decoded *float64 `json:"dts_time,string"`
		}
	}
	_ = ffprobe(f.Name, &report, "-select_streams", strconv.Itoa(f.Picture.Index), "-show_entries", "packet=pts_time,dts_time",
		"-read_intervals", "%+#"+strconv.Itoa(ratePackets)) // a failure leaves no packets
	var times []time.Duration
	for _, p := range report.Packets {
		if seconds := cmp.Or(p.Shown, p.Decoded); seconds != nil {
			times = append(times, time.Duration(*seconds*float64(time.Second)))
		}
	}
	rate, measured := MeasureRate(times)
	agrees := measured && math.Abs(float64(rate.Num)-base) <= rateTolerance*base
	switch {
	case plausible && (agrees || !measured):
		return codec.Ratio{}
	case !measured:
		return StillRate
	}
	return rate
}

func parseRate(text string) float64 {
	r, ok := new(big.Rat).SetString(text)
	if !ok {
		return 0
	}
	rate, _ := r.Float64()
	return rate
}

// MeasureRate returns the whole frame rate that suits frames with uneven times.
// It passes over pauses, such as a screen recorder leaves while nothing moves.
func MeasureRate(times []time.Duration) (rate codec.Ratio, ok bool) {
	times = slices.Compact(slices.Sorted(slices.Values(times)))
	var gaps []time.Duration
	for i := 1; i < len(times); i++ {
		gaps = append(gaps, times[i]-times[i-1])
	}
	if gaps == nil {
		return rate, false
	}
	slices.Sort(gaps)
	pause := 2 * gaps[len(gaps)/2]
	var sum time.Duration
	count := 0
	for ; count < len(gaps) && gaps[count] < pause; count++ {
		sum += gaps[count]
	}
	measured := min(max(float64(count)/sum.Seconds(), minMeasuredRate), maxMeasuredRate)
	for _, usual := range []float64{25, 30, 50, 60} {
		if math.Abs(measured-usual) <= rateTolerance*usual {
			measured = usual
		}
	}
	return codec.Ratio{Num: int(math.Round(measured)), Den: 1}, true
}
