package captions

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/layercast/layercast/sender"
)

const (
	// maxLine is the most bytes in one live caption: about three lines on a phone.
	// Longer text is cut between words.
	maxLine = 160
	// byteTime spaces out lines that come at once, as when text is pasted. It is
	// several times as fast as speech, so that a backlog clears.
	byteTime = 10 * time.Millisecond
)

// terminalCode matches the colours and cursor moves that speech recognisers print.
var terminalCode = regexp.MustCompile(`\x1b\[[0-9;?]*[A-Za-z]`)

// Lines is a live sender.CaptionSource that makes a caption of each line of text.
type Lines struct {
	scanner *bufio.Scanner
	next    time.Time // before which no caption is returned
}

// NewLines reads lines from r as they come.
func NewLines(r io.Reader) *Lines {
	scanner := bufio.NewScanner(r)
	scanner.Split(splitLine)
	return &Lines{scanner: scanner}
}

// Live implements sender.CaptionSource.
func (*Lines) Live() bool { return true }

// Read implements sender.CaptionSource.
func (l *Lines) Read() (sender.Caption, error) {
	for l.scanner.Scan() {
		line := terminalCode.ReplaceAllString(l.scanner.Text(), "")
		// A program that rewrites its line has the last word after a carriage return.
		line = strings.TrimRight(line, "\r")
		line = line[strings.LastIndexByte(line, '\r')+1:]
		line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff"))
		if timing.MatchString(line) {
			return sender.Caption{}, errors.New("the pipe holds SRT or WebVTT, and takes plain lines: give those formats as a file")
		}
		if line != "" {
			time.Sleep(time.Until(l.next))
			l.next = time.Now().Add(byteTime * time.Duration(len(line)))
			return sender.Caption{Text: line}, nil
		}
	}
	if err := l.scanner.Err(); err != nil {
		return sender.Caption{}, err
	}
	return sender.Caption{}, io.EOF
}

// splitLine is a bufio.SplitFunc for lines of at most maxLine bytes.
func splitLine(data []byte, atEOF bool) (advance int, line []byte, err error) {
	head := data[:min(len(data), maxLine+1)]
	if len(head) <= maxLine || bytes.IndexByte(head, '\n') >= 0 {
		return bufio.ScanLines(head, atEOF)
	}
	if space := bytes.LastIndexByte(head, ' '); space > 0 {
		return space + 1, head[:space], nil
	}
	end := maxLine
	for end > maxLine-utf8.UTFMax && !utf8.RuneStart(head[end]) {
		end--
	}
	return end, head[:end], nil
}
