package files

import (
	"context"
	"errors"
	"runtime"
	"syscall"
)

// ErrReaderGone means that the program reading an output has ended. That is how
// a pipeline stops, and no failure.
var ErrReaderGone = errors.New("the output was closed")

// FirstFailure returns the first of a command's errors that is a failure.
func FirstFailure(errs ...error) error {
	for _, err := range errs {
		if err != nil && !errors.Is(err, ErrReaderGone) {
			return err
		}
	}
	return nil
}

func isBrokenPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	if errors.Is(err, syscall.EPIPE) {
		return true
	}
	return runtime.GOOS == "windows" && (errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData))
}

// Interruptible lets Ctrl-C end a wait for a pipe. The call is then abandoned,
// as the program is about to end.
func Interruptible[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var result, none T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}
