package captions

import (
	"cmp"
	"errors"
	"fmt"
	"html"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/layercast/layercast/sender"
)

// stamp is a time as either format writes it, or as people type it: hours are
// optional, and the fraction follows a comma or a point.
const stamp = `(?:(\d{1,4}):)?(\d{1,4}):([0-5]?\d)(?:[.,](\d{1,9}))?`

var (
	timing = regexp.MustCompile(`^` + stamp + `\s*(?:-+|–|—)\s?>\s*` + stamp + `(?:\s.*)?$`)
	// meantAsTiming matches a line of times even with a slip in it.
	meantAsTiming = regexp.MustCompile(`^-?\d+:\d\S*\s*-+>|^\S*\s*-->\s*\d+:\d`)
	counter       = regexp.MustCompile(`^\d+\.?$`)
	// webVTTBlock starts a block that holds no cue.
	webVTTBlock = regexp.MustCompile(`^(WEBVTT|NOTE|STYLE|REGION)(\s|$)`)

	// Only the formats' own tags are markup, so that "x<y" stays as it is.
	markup = regexp.MustCompile(`(?i)</?(?:[biusc]|v|ruby|rt|lang)(?:\.[\w.-]+)?>|<(?:font|lang)\s[^<>]*>|</font>|<` + stamp + `>|\{\\[^{}]*\}`)
	voice  = regexp.MustCompile(`<v(?:\.[\w.-]+)?\s+([^<>]+)>\s*`)
	br     = regexp.MustCompile(`(?i)<br\s*/?>`)
	entity = regexp.MustCompile(`&#?\w+;`)
)

// Parse reads SRT or WebVTT, as UTF-8 with line feeds. It returns the captions in
// order of time.
func Parse(text string) ([]sender.Caption, error) {
	lines := strings.Split(text, "\n")
	for i := range lines {
		lines[i] = strings.TrimSpace(strings.Trim(lines[i], "\ufeff\x1a")) // which joined and DOS files have
	}
	starts, err := findTimings(lines)
	if err != nil {
		return nil, err
	}
	isWebVTT := slices.ContainsFunc(lines[:starts[0]], func(line string) bool { return strings.HasPrefix(line, "WEBVTT") })

	var captions []sender.Caption
	for n, first := range starts {
		from, to := parseTiming(lines[first])
		if to < from {
			return nil, fmt.Errorf("line %d: the caption ends before it begins: correct %q", first+1, lines[first])
		}
		body := lines[first+1:]
		if n+1 < len(starts) {
			body = withoutIdentifier(lines[first+1:starts[n+1]], isWebVTT)
		}
		if text := plainText(body, isWebVTT); text != "" {
			captions = append(captions, sender.Caption{Time: from, Duration: to - from, Text: text})
		}
	}
	slices.SortStableFunc(captions, func(a, b sender.Caption) int { return cmp.Compare(a.Time, b.Time) })
	return captions, nil
}

// findTimings returns the index of each line of times. Captions are found by these
// alone, as numbers and empty lines are often missing or doubled.
func findTimings(lines []string) (starts []int, err error) {
	for i, line := range lines {
		switch {
		case timing.MatchString(line):
			starts = append(starts, i)
		case meantAsTiming.MatchString(line):
			return nil, fmt.Errorf("line %d: cannot read the times in %.60q: write them like 00:01:02,500 --> 00:01:05,000", i+1, line)
		}
	}
	if starts == nil {
		return nil, errors.New("it has no times such as 00:01:02,500 --> 00:01:05,000: give an SRT or WebVTT file")
	}
	return starts, nil
}

func parseTiming(line string) (from, to time.Duration) {
	parts := timing.FindStringSubmatch(line)[1:]
	return parseStamp(parts[:len(parts)/2]), parseStamp(parts[len(parts)/2:])
}

// parseStamp takes hours, minutes, seconds and the fraction, which stamp has checked.
func parseStamp(parts []string) time.Duration {
	count := func(digits string, unit time.Duration) time.Duration {
		n, _ := strconv.Atoi(digits) // 0 if they are left out
		return time.Duration(n) * unit
	}
	nanoseconds := (parts[3] + "000000000")[:9]
	return count(parts[0], time.Hour) + count(parts[1], time.Minute) + count(parts[2], time.Second) + count(nanoseconds, time.Nanosecond)
}

// withoutIdentifier takes the lines between two lines of times, and leaves out
// the one that numbers or names the second.
func withoutIdentifier(body []string, isWebVTT bool) []string {
	last := len(body) - 1
	for last >= 0 && body[last] == "" {
		last--
	}
	if last < 1 {
		return body
	}
	apart, adjoins := body[last-1] == "", last == len(body)-1
	numbers := counter.MatchString(body[last]) && (apart || adjoins)
	names := isWebVTT && apart && adjoins
	if numbers || names {
		return body[:last]
	}
	return body
}

// plainText joins a caption's lines, without their markup.
func plainText(body []string, isWebVTT bool) string {
	var kept []string
	for i, line := range body {
		if isWebVTT && i > 0 && body[i-1] == "" && webVTTBlock.MatchString(line) {
			break
		}
		line = voice.ReplaceAllString(line, "$1: ")
		line = br.ReplaceAllString(markup.ReplaceAllString(line, ""), "\n")
		line = strings.TrimSpace(entity.ReplaceAllStringFunc(line, html.UnescapeString))
		if line != "" {
			kept = append(kept, line)
		}
	}
	return strings.Join(kept, "\n")
}
