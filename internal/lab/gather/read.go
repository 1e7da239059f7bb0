package gather

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

const (
	maxPrograms = 500
	// maxLines is 150 hours of receivers, as for a scenario.
	maxLines = 150 * 60 * 60 * 4
	// maxLineBytes is many times the longest that a program writes.
	maxLineBytes = 1 << 16
	// maxSpan bounds the time that a report covers, and so any program's.
	maxSpan = 7 * 24 * time.Hour
	// maxUnixTime keeps differences between clocks within a Duration. It is in 2223.
	maxUnixTime = 8e9

	maxNameLength    = 64
	maxTroubleLength = 400
)

// stamp is what every line has, or leaves out if it is from an older release.
type stamp struct {
	Host     string   `json:"host"`
	UnixTime float64  `json:"unix_time"`
	Time     *float64 `json:"time"`
	// Only receivers have a state, and only senders count viewers.
	State   string `json:"state"`
	Viewers *int   `json:"viewers"`
	// Received is nil in an older receiver's lines.
	Received *uint64 `json:"received"`
}

func (s *stamp) valid() bool {
	if s.Time == nil || (s.State == "") == (s.Viewers == nil) {
		return false
	}
	return *s.Time >= 0 && *s.Time <= maxSpan.Seconds() && s.UnixTime >= 0 && s.UnixTime <= maxUnixTime
}

// reader sorts the lines of files by the program that wrote them.
type reader struct {
	programs []*program
	lines    int
	notes    []string
}

func (r *reader) note(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

// programKey tells apart the programs of a file that several were joined into.
type programKey struct {
	host     string
	isSender bool
}

// read takes what it can of a file, and notes what it cannot.
func (r *reader) read(name string, file io.Reader) error {
	in := bufio.NewReaderSize(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), maxLineBytes)
	current := map[programKey]*program{}
	var good, bad, firstBad int
	for number, ended := 1, false; !ended; number++ {
		line, err := readLine(in)
		ended = errors.Is(err, io.EOF)
		switch {
		case err != nil && !ended:
			return err
		case r.lines >= maxLines:
			return fmt.Errorf("line %d: the files have over %d lines in all: give fewer", number, maxLines)
		case len(line) == 0:
			continue
		case r.add(name, current, line):
			good++
		case ended && good > 0:
			r.note("%s is cut off in line %d, and is used up to there.", name, number)
		default:
			firstBad = cmp.Or(firstBad, number)
			bad++
		}
		r.lines++
		if len(r.programs) > maxPrograms {
			return fmt.Errorf("line %d: the files hold over %d senders and receivers: give fewer", number, maxPrograms)
		}
	}
	switch {
	case good == 0 && bad == 0:
		r.note("%s is empty, and is left out.", name)
	case good == 0:
		r.note("%s is left out: line %d is not what send --stats or recv --stats writes, nor is any other.", name, firstBad)
	case bad > 0:
		r.note("%s: line %d is damaged, and is left out (%d in all).", name, firstBad, bad)
	}
	return nil
}

// readLine returns a line without the space around it. Of one that is too long
// it returns a part, which is not JSON.
func readLine(in *bufio.Reader) ([]byte, error) {
	line, err := in.ReadSlice('\n')
	for errors.Is(err, bufio.ErrBufferFull) {
		line = []byte("{")
		_, err = in.ReadSlice('\n')
	}
	return bytes.TrimSpace(line), err
}

// add gives a line to its program, and reports whether it could be read.
func (r *reader) add(file string, current map[programKey]*program, line []byte) bool {
	var s stamp
	if json.Unmarshal(line, &s) != nil || !s.valid() {
		return false
	}
	key := programKey{s.Host, s.State == ""}
	var sent sender.Stats
	var got receiver.Stats
	var stats any = &got
	if key.isSender {
		stats = &sent
	}
	if json.Unmarshal(line, stats) != nil || math.Abs(got.SenderTime) > maxUnixTime {
		return false
	}

	at := duration(*s.Time)
	p := current[key]
	if p == nil || at < p.length { // time goes back where another run begins
		p = newProgram(file, plain(s.Host, maxNameLength), key.isSender)
		current[key] = p
		r.programs = append(r.programs, p)
	}
	p.length = at
	if s.UnixTime > 0 {
		p.unixStarts = append(p.unixStarts, duration(s.UnixTime)-at)
	}
	if key.isSender {
		sent.Trouble = plain(sent.Trouble, maxTroubleLength)
		p.ssrc = sent.SSRC
		p.sent.Add(at, &sent)
		return true
	}
	if s.Received == nil {
		got.Received = got.Packets
	}
	p.addReception(at, &got)
	return true
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

// plain makes text from a file short, and safe for a terminal.
func plain(text string, maxLength int) string {
	return strings.Map(func(r rune) rune {
		if !strconv.IsGraphic(r) {
			return ' '
		}
		return r
	}, fmt.Sprintf("%.*s", maxLength, text))
}
