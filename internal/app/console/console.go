// Package console writes the program's messages to standard error: lines of plain
// text that stay, above one status line that is rewritten. Its functions may be
// called from any goroutine, and block while standard error does.
package console

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"golang.org/x/term"
)

// stderr is where every message goes, so that standard output is free for data.
var stderr = &console{out: os.Stderr, width: func() int {
	width, _, _ := term.GetSize(int(os.Stderr.Fd())) // 0 if it is not a terminal
	return width
}}

// Note writes a line that stays.
func Note(format string, args ...any) { stderr.note(fmt.Sprintf(format, args...)) }

// Notify is Note for a finished message, in the form that callbacks take.
func Notify(message string) { stderr.note(message) }

// Status replaces the status line, which only a terminal shows. It must be ASCII,
// one column to a byte. An empty line erases it.
func Status(line string) { stderr.status(line) }

// IsTerminal reports whether messages go to a terminal, and not to a log.
func IsTerminal() bool { return stderr.width() > 0 }

// Notice notes a message once, for as long as it holds.
type Notice struct{ noted string }

// Set takes the message that holds now, which is empty if none does.
func (n *Notice) Set(message string) {
	if message != n.noted && message != "" {
		Notify(message)
	}
	n.noted = message
}

// console writes lines of plain text, above one status line that it rewrites.
type console struct {
	out   io.Writer
	width func() int // 0 unless out is a terminal

	mutex sync.Mutex
	shown int // columns of the status line
}

func (c *console) note(line string) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	fmt.Fprintln(c.out, c.erase()+Printable(line))
}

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
