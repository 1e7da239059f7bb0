package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"
	"unicode"

	"golang.org/x/term"
)

// terminal is where every message goes.
var terminal = &console{out: os.Stderr, width: func() int {
	width, _, _ := term.GetSize(int(os.Stderr.Fd()))
	return width
}}

// console writes lines of plain text, above one status line that it rewrites.
type console struct {
	out   io.Writer
	width func() int // 0 unless out is a terminal

	mutex sync.Mutex
	shown int // columns of the status line
}

// note writes a line that stays.
func (c *console) note(format string, args ...any) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	fmt.Fprintln(c.out, c.erase()+printable(fmt.Sprintf(format, args...)))
}

// status replaces the status line, which only a terminal shows. It is ASCII, one
// column to a byte.
func (c *console) status(line string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if width := c.width(); width > 0 {
		line = line[:min(len(line), width-1)]
		fmt.Fprint(c.out, c.erase()+line)
		c.shown = len(line)
	}
}

// erase uses spaces, since not every Windows console takes escape codes. Two
// more cover the echo of Ctrl-C.
func (c *console) erase() string {
	if c.shown == 0 {
		return ""
	}
	blank := strings.Repeat(" ", max(min(c.shown+2, c.width()-1), 0))
	c.shown = 0
	return "\r" + blank + "\r"
}

// printable keeps text from files and the network to one line, with nothing in
// it that a terminal would obey.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r):
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// clock writes seconds as M:SS or H:MM:SS.
func clock(seconds float64) string {
	d := time.Duration(seconds) * time.Second
	if d < time.Hour {
		return fmt.Sprintf("%d:%02d", d/time.Minute, d/time.Second%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", d/time.Hour, d/time.Minute%60, d/time.Second%60)
}

// count writes "1 layer" or "2 layers".
func count[N int | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
