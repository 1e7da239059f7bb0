// Package ffmpeg runs FFmpeg as a child process, for the formats that layercast
// does not read itself.
package ffmpeg

import (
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

// Process is a running FFmpeg whose standard output is being read.
type Process struct {
	cmd    *exec.Cmd
	output *os.File
	wait   func() error
}

// Start runs FFmpeg with args, which should send its output to pipe:1.
func Start(args ...string) (*Process, error) {
	program, err := exec.LookPath("ffmpeg")
	if err != nil {
		return nil, ErrMissing
	}
	// Not cmd.StdoutPipe, which Wait would close under a reader.
	output, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	var messages tail
	cmd := exec.Command(program, append([]string{"-nostdin", "-loglevel", "error"}, args...)...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = input, &messages, ownGroup()
	if err := cmd.Start(); err != nil {
		output.Close()
		return nil, fmt.Errorf("FFmpeg does not start (%w): install it again", err)
	}
	return &Process{cmd: cmd, output: output, wait: sync.OnceValue(func() error {
		if err := cmd.Wait(); err != nil {
			return fmt.Errorf("FFmpeg cannot read it (%s): check that it holds video and that ffplay plays it", messages.reason(err))
		}
		return nil
	})}, nil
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

// Close ends the process, and any Read in progress.
func (p *Process) Close() error {
	_ = p.cmd.Process.Kill() // it may have ended by itself
	err := p.output.Close()
	_ = p.wait()
	return err
}

// tail keeps the end of what is written to it.
type tail struct{ text []byte }

func (t *tail) Write(b []byte) (int, error) {
	const most = 2048
	t.text = append(t.text, b...)
	t.text = append(t.text[:0], t.text[max(len(t.text)-most, 0):]...)
	return len(b), nil
}

// chatter matches FFmpeg's advice on its own flags, and the addresses in its log.
var chatter = regexp.MustCompile(`(?m)^To ignore this.*$|^\[.* @ .*?\] `)

// reason returns the last message, or else how the process ended.
func (t *tail) reason(exit error) string {
	text := strings.TrimSpace(chatter.ReplaceAllString(string(t.text), ""))
	if text == "" {
		return exit.Error()
	}
	last := text[strings.LastIndexByte(text, '\n')+1:]
	if i := strings.LastIndex(last, ": "); i >= 0 {
		last = last[i+2:] // the input's name comes first
	}
	return strings.TrimSuffix(last, ".")
}
