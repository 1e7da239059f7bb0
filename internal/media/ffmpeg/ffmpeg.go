// Package ffmpeg runs FFmpeg as a child process, for sound, screens, and the
// formats that layercast does not read or write itself.
package ffmpeg

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
)

// ErrMissing means that FFmpeg is not on the PATH.
var ErrMissing = errors.New("FFmpeg is not installed")

// Check returns ErrMissing, or nil.
func Check() error {
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return ErrMissing
	}
	return nil
}

// Process is a running FFmpeg, with pipes to its standard input and output.
type Process struct {
	cmd           *exec.Cmd
	input, output *os.File
	wait          func() error
}

// Start runs FFmpeg with args, which may name pipe:0 and pipe:1. If it fails, its
// reason takes the place of the %s in complaint.
func Start(complaint string, args ...string) (*Process, error) {
	return start(complain(complaint, ""), args)
}

// complain puts FFmpeg's reason in a complaint, without the secrets of its input's name.
func complain(complaint, name string) func(reason string) error {
	return func(reason string) error { return fmt.Errorf(complaint, Scrub(reason, name)) }
}

// StartWithDriver is Start for a job whose first message gives the cause of a failure,
// as that of an encoder's driver does. FFmpeg's own follow it, and say little.
func StartWithDriver(complaint string, args ...string) (*Process, error) {
	return command{args: args, explain: complain(complaint, ""), firstCounts: true}.start()
}

func start(explain func(reason string) error, args []string) (*Process, error) {
	return command{args: args, explain: explain}.start()
}

// startUntil starts a process that ends when ctx does.
func startUntil(ctx context.Context, explain func(reason string) error, args []string) (*Process, error) {
	p, err := start(explain, args)
	if err == nil {
		p.closeAfter(ctx)
	}
	return p, err
}

func (p *Process) closeAfter(ctx context.Context) { context.AfterFunc(ctx, func() { p.Close() }) }

// command is one run of FFmpeg.
type command struct {
	args        []string
	explain     func(reason string) error
	log         *liveLog // nil unless the input is live
	firstCounts bool     // as in tail
}

func (c command) prepare(failures io.Writer) *exec.Cmd {
	level, log, attributes := "error", failures, ownGroup()
	if c.log != nil {
		c.log.failures = failures
		level, log = "level+verbose", c.log
		endWithParent(attributes)
	}
	cmd := exec.Command("ffmpeg", append([]string{"-nostdin", "-loglevel", level}, c.args...)...)
	cmd.Stderr, cmd.SysProcAttr = log, attributes
	return cmd
}

func (c command) start() (*Process, error) {
	if err := Check(); err != nil {
		return nil, err
	}
	// Not cmd.StdoutPipe and StdinPipe, which Wait would close under their users.
	output, stdout, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	stdin, input, err := os.Pipe()
	if err != nil {
		output.Close()
		return nil, err
	}
	defer stdin.Close()
	messages := tail{firstCounts: c.firstCounts}
	cmd := c.prepare(&messages)
	cmd.Stdin, cmd.Stdout = stdin, stdout
	if err := cmd.Start(); err != nil {
		input.Close()
		output.Close()
		return nil, fmt.Errorf("FFmpeg does not start (%w): install it again", err)
	}
	return &Process{cmd: cmd, input: input, output: output, wait: sync.OnceValue(func() error {
		err := cmd.Wait()
		if err == nil && !bytes.Contains(messages.text, []byte(unfinished)) {
			return nil
		}
		reason := messages.reason(err)
		if signalled := signalError(cmd.ProcessState, reason); signalled != nil {
			return signalled
		}
		return c.explain(reason)
	})}, nil
}

// signalError says that a signal ended FFmpeg, or returns nil. Its last
// message is then beside the point, and so is advice on its input.
func signalError(state *os.ProcessState, reason string) error {
	// FFmpeg catches SIGINT and SIGTERM, and exits with this. Since version 6.1, it
	// does so for EPERM too.
	const caughtSignal = 255
	switch {
	case state == nil:
		return nil
	case !state.Exited():
		return fmt.Errorf("FFmpeg was ended by a signal (%s)", strings.TrimPrefix(state.String(), "signal: "))
	case state.ExitCode() == caughtSignal && !strings.Contains(reason, "not permitted"):
		return errors.New("FFmpeg was ended by a signal (terminated or interrupted)")
	}
	return nil
}

// unfinished is how FFmpeg 5 and older report a file that they could not
// complete. They exit with 0 all the same.
const unfinished = "Error writing trailer"

// Write gives FFmpeg input. If FFmpeg has failed, the error is its reason.
func (p *Process) Write(b []byte) (int, error) {
	n, err := p.input.Write(b)
	if err != nil && !errors.Is(err, os.ErrClosed) {
		err = cmp.Or(p.wait(), err)
	}
	return n, err
}

// Finish ends the input, and waits for FFmpeg to deal with the rest.
func (p *Process) Finish() error {
	p.input.Close()
	return p.wait()
}

// Read reads the output. If FFmpeg fails, its reason takes the place of io.EOF.
func (p *Process) Read(b []byte) (int, error) {
	n, err := p.output.Read(b)
	if errors.Is(err, io.EOF) {
		if failure := p.wait(); failure != nil {
			return n, failure
		}
	}
	return n, err
}

// Close ends the process, and any Read or Write in progress.
func (p *Process) Close() error {
	_ = p.cmd.Process.Kill() // it may have ended by itself
	p.input.Close()
	err := p.output.Close()
	_ = p.wait()
	return err
}

// tail keeps the end of what is written to it.
type tail struct {
	text        []byte
	firstCounts bool // as the reason, in place of the last message
}

func (t *tail) Write(b []byte) (int, error) {
	const maxKept = 2048
	t.text = append(t.text, b...)
	t.text = append(t.text[:0], t.text[max(len(t.text)-maxKept, 0):]...)
	return len(b), nil
}

// chatter matches FFmpeg's advice on its own flags, and the addresses in its log.
var chatter = regexp.MustCompile(`(?m)^To ignore this.*$|^\[.* @ .*?\] `)

// reason returns the last message, or else how the process ended.
func (t *tail) reason(exit error) string {
	text := strings.TrimSpace(chatter.ReplaceAllString(string(t.text), ""))
	if text == "" {
		return fmt.Sprint(exit)
	}
	if t.firstCounts {
		first, _, _ := strings.Cut(text, "\n")
		return strings.TrimSuffix(strings.TrimSpace(first), ".")
	}
	last := text[strings.LastIndexByte(text, '\n')+1:]
	if i := strings.LastIndex(last, ": "); i >= 0 {
		last = last[i+2:] // the input's name comes first
	}
	return strings.TrimSuffix(last, ".")
}
