package link

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// TraceBytes is what one delivery opportunity passes, Ethernet headers included.
	TraceBytes = 1500
	// MaxTraceLines bounds a trace's memory to 256 MB: two hours at 100 Mb/s.
	MaxTraceLines = 1 << 26

	// maxQuoted is how much of a bad line an error repeats.
	maxQuoted = 20
)

// Trace is a link's capacity over time, in the format of Netravali et al.,
// "Mahimahi: Accurate Record-and-Replay for HTTP": a list of delivery
// opportunities, which repeats when its last has passed. It never changes, so
// links may share it.
type Trace struct {
	millis []uint32 // sorted, and the last is not 0
}

// ParseTrace reads one time in milliseconds from each line, in UTF-8 or, after a
// byte order mark, UTF-16. It skips blank lines, and names the line of any error.
func ParseTrace(r io.Reader) (*Trace, error) {
	var millis []uint32
	var last uint32
	lines := bufio.NewScanner(transform.NewReader(r, unicode.BOMOverride(transform.Nop)))
	lines.Split(scanLines)
	line := 1
	for ; lines.Scan(); line++ {
		text := strings.TrimSpace(lines.Text())
		if text == "" {
			continue
		}
		at, err := parseMillis(text)
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %w", line, err)
		case at < last:
			return nil, fmt.Errorf("line %d: time goes back from %d ms to %d ms", line, last, at)
		case len(millis) == MaxTraceLines:
			return nil, fmt.Errorf("line %d: a trace lists at most %d times", line, MaxTraceLines)
		}
		millis, last = append(millis, at), at
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("line %d: too long; a trace has one time on each line", line)
	case err != nil:
		return nil, err
	case last == 0:
		return nil, errors.New("the trace lists no time after 0 ms")
	}
	return &Trace{millis: millis}, nil
}

// scanLines is bufio.ScanLines, but a carriage return alone ends a line too.
func scanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	if end >= 0 && end+1 < len(data) && data[end] == '\r' && data[end+1] != '\n' {
		return end + 1, data[:end], nil
	}
	return bufio.ScanLines(data, atEOF)
}

func parseMillis(text string) (uint32, error) {
	at, err := strconv.ParseUint(text, 10, 32)
	switch {
	case err == nil:
		return uint32(at), nil
	case strings.Contains(text, "\x00"):
		return 0, errors.New("not UTF-8 text; save the trace as UTF-8")
	case errors.Is(err, strconv.ErrRange):
		return 0, fmt.Errorf("%.*s ms is past %d ms; times count from the trace's start", maxQuoted, text, uint32(math.MaxUint32))
	}
	return 0, fmt.Errorf("%.*q is not a whole number of milliseconds", maxQuoted, text)
}

// Period returns the time after which the trace repeats.
func (t *Trace) Period() time.Duration {
	return time.Duration(t.millis[len(t.millis)-1]) * time.Millisecond
}

// MeanRate returns the bits a second that the trace passes over its period.
func (t *Trace) MeanRate() int { return rateOf(int64(len(t.millis)), t.Period()) }

// Rate returns the bits a second that the trace passes from one time until a later one.
func (t *Trace) Rate(from, to time.Duration) int {
	return rateOf(t.index(to)-t.index(from), to-from)
}

func rateOf(opportunities int64, d time.Duration) int {
	return int(min(float64(opportunities)*TraceBytes*ByteTime/float64(d), math.MaxInt))
}

// at returns the time of opportunity i, counting on through repetitions.
func (t *Trace) at(i int64) time.Duration {
	count := int64(len(t.millis))
	return time.Duration(i/count)*t.Period() + time.Duration(t.millis[i%count])*time.Millisecond
}

// index returns the first opportunity that is not before a time.
func (t *Trace) index(at time.Duration) int64 {
	if at <= 0 {
		return 0
	}
	// A period's last instant belongs to it, not to the next.
	begin := (at - 1).Truncate(t.Period())
	millis := (at - begin + time.Millisecond - 1).Milliseconds()
	i, _ := slices.BinarySearch(t.millis, uint32(millis))
	return int64(begin/t.Period())*int64(len(t.millis)) + int64(i)
}
