package send

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/sender"
)

// minShownLoss is the smallest share of packets lost that does not round to 0%.
const minShownLoss = 0.005

// showStatus returns a function that puts a live talk's reports on the terminal.
func showStatus(web bool) func(report) {
	var trouble console.Notice
	return func(stats report) {
		trouble.Set(stats.Trouble)
		console.Status(describeSending(stats, web))
	}
}

// showProgress does the same for an encode of the given length, or 0 if unknown.
func showProgress(length time.Duration) func(report) {
	var trouble console.Notice
	progress := console.StartProgress()
	return func(stats report) {
		trouble.Set(stats.Trouble)
		progress.Show(stats.Time, stats.Frames, stats.Time, length.Seconds())
	}
}

// describeSending puts first what matters most, as a narrow terminal cuts the end.
func describeSending(stats report, web bool) string {
	line := console.Clock(stats.Time)
	if stats.Trouble != "" {
		line += "  TROUBLE (see above)"
	}
	if web {
		line += fmt.Sprintf("  %d on the web", stats.WebViewers)
	}
	line += "  " + console.Count(stats.Viewers, "viewer")
	var levels []string
	for level, audience := range slices.Backward(stats.Audience) {
		if audience.Viewers == 0 {
			continue
		}
		text := fmt.Sprintf("%d on L%d", audience.Viewers, level)
		if level == 0 {
			text = fmt.Sprintf("%d sound only", audience.Viewers)
		}
		if audience.Loss >= minShownLoss {
			text += fmt.Sprintf(" (%.0f%% loss)", 100*audience.Loss)
		}
		levels = append(levels, text)
	}
	if levels != nil {
		line += ": " + strings.Join(levels, ", ")
	}
	line += "  sending " + units.FormatRate(stats.Rate)
	if stats.ParityRate > 0 {
		line += " + parity " + units.FormatRate(stats.ParityRate)
	}
	if stats.Resent > 0 {
		line += fmt.Sprintf("  resent %d", stats.Resent)
	}
	if stats.Dropped > 0 {
		line += fmt.Sprintf("  dropped %d", stats.Dropped)
	}
	return line
}

func notePlan(plan sender.Plan, from *sources, simulcast bool, maxRate int) {
	total := sentRate(plan.Rates, simulcast) + plan.SoundRate + plan.CaptionRate + plan.ParityRate
	if from.second != nil {
		total += sentRate(plan.SecondRates, simulcast)
		console.Note("Second picture %s; levels %s", describeFormat(from.second.Format()), describeLadder(plan.SecondRates))
	}
	if from.sound != nil {
		console.Note("Sound from %s, at %s", from.sound.Name(), units.FormatRate(plan.SoundRate))
	}
	console.Note("Levels %s; parity %s; %s in all, on %s", describeLadder(plan.Rates), units.FormatRate(plan.ParityRate),
		units.FormatRate(total), describeGroups(plan))
	if maxRate > 0 && maxRate < total {
		console.Note("Keeping to %s, by shedding parity and then top levels", units.FormatRate(maxRate))
	}
}

func describeGroups(plan sender.Plan) string {
	groups := console.Count(plan.Groups-plan.SilentGroups, "group")
	if plan.SilentGroups == 0 {
		return groups
	}
	return fmt.Sprintf("%s among %d addresses", groups, plan.Groups)
}

// sentRate returns what a picture's levels come to together.
func sentRate(rates []int, simulcast bool) (total int) {
	if !simulcast {
		return slices.Max(rates)
	}
	for _, rate := range rates {
		total += rate
	}
	return total
}

func describeFormat(f codec.Format) string {
	return fmt.Sprintf("%dx%d at %v frames a second", f.Width, f.Height, units.FrameRate(f.FrameRate))
}

func describeLadder(rates []int) string {
	ladder := make([]string, len(rates))
	for i, rate := range rates {
		ladder[i] = units.FormatRate(rate)
	}
	return strings.Join(ladder, " ")
}
