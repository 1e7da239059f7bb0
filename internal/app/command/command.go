// Package command holds what every command line of layercast has in common: how
// it is stopped, how its mistakes are explained, and its exit status.
package command

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/layercast/layercast/internal/app/console"
)

// Main runs the command under root that the program's arguments name, and returns
// the exit status.
func Main(root *cobra.Command) int {
	// The first signal ends a command in good order. A second kills it.
	ctx, stop := signal.NotifyContext(context.Background(), stopSignals()...)
	context.AfterFunc(ctx, stop)
	// A closed pipe is then an error from Write, and BYE is still sent.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetFlagErrorFunc(explainFlag)
	err := root.ExecuteContext(ctx)
	if err == nil || errors.Is(err, context.Canceled) {
		return 0
	}
	console.Note("%s: %v", root.Name(), err)
	return 1
}

func stopSignals() []os.Signal {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	return signals
}

func explainFlag(cmd *cobra.Command, err error) error {
	bad, ok := errors.AsType[*pflag.InvalidValueError](err)
	if !ok {
		return fmt.Errorf("%w: %s --help lists the flags", err, cmd.CommandPath())
	}
	if _, ok := errors.AsType[*strconv.NumError](err); ok {
		return fmt.Errorf("--%s cannot be %q: %s --help shows what it takes", bad.GetFlag().Name, bad.GetValue(), cmd.CommandPath())
	}
	return fmt.Errorf("--%s: %w", bad.GetFlag().Name, bad.Unwrap())
}

// Arguments accepts from minCount to maxCount arguments, and otherwise shows the usage.
func Arguments(minCount, maxCount int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < minCount:
			return fmt.Errorf("an argument is missing: write %s", cmd.UseLine())
		case len(args) > maxCount:
			return fmt.Errorf("%q is one argument too many: write %s", args[maxCount], cmd.UseLine())
		}
		return nil
	}
}
