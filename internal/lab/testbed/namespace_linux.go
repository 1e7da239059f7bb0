package testbed

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// namespace is a network namespace, held open.
type namespace struct{ handle netns.NsHandle }

// onOwnThread calls f on a thread that no other goroutine will ever run on,
// because the thread ends with it.
func onOwnThread(f func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread cannot end, and its namespace passes for the process's.
			defer runtime.UnlockOSThread()
			done <- onOwnThread(f)
			return
		}
		done <- f()
	}()
	return <-done
}

func newNamespace() (ns *namespace, err error) {
	err = onOwnThread(func() error {
		handle, err := netns.New()
		if err != nil {
			return fmt.Errorf("cannot make a network namespace: %w", err)
		}
		ns = &namespace{handle}
		// IPv6 would add chatter to the links. It is harmless if this fails.
		_ = os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0)
		return nil
	})
	return ns, err
}

// do calls f inside the namespace. Goroutines that f starts are outside it, but
// sockets stay in the namespace where they were opened.
func (ns *namespace) do(f func() error) error {
	return onOwnThread(func() error {
		if err := netns.Set(ns.handle); err != nil {
			return fmt.Errorf("cannot enter a network namespace: %w", err)
		}
		return f()
	})
}

func (ns *namespace) Close() error { return ns.handle.Close() }

// rerunVariable is set for the process that Rerun starts, so that it starts no other.
const rerunVariable = "LAYERCAST_LAB_RERUN"

const namespaceAdvice = "allow user namespaces, run it as root, or use lab sim"

// Permitted reports whether this process may make network namespaces. If it
// may not and there is no error, Rerun is worth trying.
func Permitted() (bool, error) {
	ns, err := newNamespace()
	switch {
	case err == nil:
		return true, ns.Close()
	case errors.Is(err, unix.EPERM) && os.Getenv(rerunVariable) == "":
		return false, nil
	}
	return false, fmt.Errorf("%w: %s", err, namespaceAdvice)
}

// Rerun runs this process's command again in a user namespace, where it has the
// same access to files and may make network namespaces, and returns its exit
// status. The child is interrupted when ctx ends, and killed if this process is.
func Rerun(ctx context.Context) (status int, err error) {
	cmd := exec.CommandContext(ctx, "/proc/self/exe")
	cmd.Args, cmd.Env = os.Args, append(os.Environ(), rerunVariable+"=1")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   unix.SIGKILL,
		Setsid:      true, // or Ctrl-C would reach it twice
	}
	// Pdeathsig fires when the thread that started the child ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := cmd.Start(); err != nil {
		return 0, fmt.Errorf("cannot make a user namespace (%w): %s", err, namespaceAdvice)
	}
	if err := cmd.Wait(); !cmd.ProcessState.Exited() {
		return 0, fmt.Errorf("the lab ended early: %w", err)
	}
	return cmd.ProcessState.ExitCode(), nil
}
