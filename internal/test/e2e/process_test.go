// Package e2e tests the built program from outside.
package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
)

// patience bounds every wait. Only a failing test uses it up, so it can allow
// for the slowest machine.
const patience = 90 * time.Second

// eventually waits until condition holds. It is for a state that the program
// must reach, never for repeating a measurement until it comes out well.
func eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// mustRun runs a program to its end, and returns its standard output.
func mustRun(t *testing.T, program string, args ...string) string {
	t.Helper()
	var messages bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stderr = &messages
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, output, &messages)
	}
	return string(output)
}

// process is a program running in the background.
type process struct {
	t     testing.TB
	cmd   *exec.Cmd
	ended chan struct{}
	err   error // once ended

	mu      sync.Mutex
	printed bytes.Buffer
}

// launch starts a program, and kills it at the end of the test if it still runs.
func launch(t testing.TB, program string, args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command(program, args...), ended: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = p, p, time.Second
	p.cmd.SysProcAttr = tied
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		p.err = p.cmd.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		_ = p.cmd.Process.Kill()
		<-p.ended
		if t.Failed() {
			t.Logf("%s printed:\n%s", p.cmd, p.output())
		}
	})
	return p
}

func (p *process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.printed.Write(data)
}

// output returns what the process has printed so far, on either stream.
func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.printed.String()
}

func (p *process) running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return true
	}
}

// await waits for output that matches a regular expression, and returns the match.
func (p *process) await(pattern string) string {
	p.t.Helper()
	expression := regexp.MustCompile(pattern)
	eventually(p.t, "output like "+pattern, func() bool { return !p.running() || expression.MatchString(p.output()) })
	if !expression.MatchString(p.output()) {
		p.t.Fatalf("%s ended (%v) with no output like %s", p.cmd, p.err, pattern)
	}
	return expression.FindString(p.output())
}

// wait expects the process to end, with success.
func (p *process) wait() {
	p.t.Helper()
	eventually(p.t, "the end of "+p.cmd.String(), func() bool { return !p.running() })
	if p.err != nil {
		p.t.Fatalf("%s: %v", p.cmd, p.err)
	}
}

// interrupt presses Ctrl-C, and expects a clean exit.
func (p *process) interrupt() {
	p.t.Helper()
	if runtime.GOOS == "windows" {
		testenv.Skip(p.t, "Windows cannot send Ctrl-C to one process")
	}
	if err := p.cmd.Process.Signal(os.Interrupt); err != nil {
		p.t.Fatalf("%s: %v", p.cmd, err)
	}
	p.wait()
}

// stop asks a program that has children of its own to end, however it then exits.
func (p *process) stop() {
	p.t.Helper()
	if p.cmd.Process.Signal(syscall.SIGTERM) == nil {
		eventually(p.t, "the end of "+p.cmd.String(), func() bool { return !p.running() })
	}
}
