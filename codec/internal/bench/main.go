// Command bench measures the layercast binary beside x264 and FFmpeg, on clips
// of your own. Run it in a checkout, with go, ffmpeg and x264 on the PATH.
//
//	go run ./codec/internal/bench speed CLIP
//	go run ./codec/internal/bench scale CLIP
//	go run ./codec/internal/bench quality OUT.svg CLIP...
//
// docs/design/speed.md and docs/design/quality.md explain the figures.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	fps    = 30
	frames = 10 * fps
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	var measure func(*bench) error
	switch {
	case len(args) == 2 && args[0] == "speed":
		measure = func(b *bench) error { return b.speed(args[1]) }
	case len(args) == 2 && args[0] == "scale":
		measure = func(b *bench) error { return b.scale(args[1]) }
	case len(args) >= 3 && args[0] == "quality" && filepath.Ext(args[1]) == ".svg":
		measure = func(b *bench) error { return b.quality(args[1], args[2:]) }
	default:
		return errors.New("give one of: speed CLIP, scale CLIP, quality OUT.svg CLIP [CLIP...]")
	}
	for _, program := range []string{"go", "ffmpeg", "x264"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%s is not on the PATH: install it", program)
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	dir, err := os.MkdirTemp("", "layercast-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b := &bench{ctx: ctx, dir: dir, binary: filepath.Join(dir, "layercast.exe")}
	if _, err := b.run(0, "go", "build", "-o", b.binary, "github.com/layercast/layercast/cmd/layercast"); err != nil {
		return err
	}
	return measure(b)
}

// bench is a scratch directory with a fresh binary in it.
type bench struct {
	ctx         context.Context
	dir, binary string
}

func (b *bench) file(name string) string { return filepath.Join(b.dir, name) }

// usage is what a whole process took.
type usage struct {
	cpu, wall time.Duration
	megabytes int // at its peak, where the system tells
}

// run runs a command to its end, with its output discarded. A Go program keeps to so many cores, unless that is zero.
func (b *bench) run(cores int, command ...string) (usage, error) {
	var complaints strings.Builder
	c := exec.CommandContext(b.ctx, command[0], command[1:]...)
	c.Stderr, c.Env = &complaints, append(os.Environ(), "CGO_ENABLED=0")
	if cores > 0 {
		c.Env = append(c.Env, "GOMAXPROCS="+strconv.Itoa(cores))
	}
	start := time.Now()
	if err := c.Run(); err != nil {
		return usage{}, fmt.Errorf("%s: %v: %q", filepath.Base(command[0]), err, strings.TrimSpace(complaints.String()))
	}
	s := c.ProcessState
	return usage{s.UserTime() + s.SystemTime(), time.Since(start), peakMegabytes(s)}, nil
}

// convert makes a Y4M file of exactly n frames from a clip, which loops if it is short.
func (b *bench) convert(clip, name string, n int, filters ...string) (string, error) {
	// Clips near 30 frames a second keep every frame, and faster ones are thinned.
	chain := append([]string{`select=isnan(prev_selected_t)+gte(t-prev_selected_t\,0.03)`}, filters...)
	chain = append(chain, "settb=1/30", "setpts=N", "format=yuv420p")
	_, err := b.run(0, "ffmpeg", "-v", "error", "-y", "-stream_loop", "-1", "-i", "file:"+clip, "-vf", strings.Join(chain, ","),
		"-r", strconv.Itoa(fps), "-frames:v", strconv.Itoa(n), b.file(name))
	return b.file(name), err
}

func x264(preset string, kilobits int, in, out string) []string {
	return []string{
		"x264", "--quiet", "--no-progress", "--threads", "1", "--preset", preset, "--tune", "zerolatency",
		"--keyint", "60", "--bitrate", strconv.Itoa(kilobits), "-o", out, in,
	}
}
