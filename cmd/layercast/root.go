package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// execute runs the command that the arguments name, and returns the exit status.
func execute(ctx context.Context, commands []*cobra.Command) int {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "layercast",
		Short: "Live video over IP multicast, in layers that fit each viewer's link",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("there is no command %q: did you mean %s?", args[0], near[0])
			}
			return fmt.Errorf("there is no command %q: layercast --help lists them", args[0])
		},
		RunE:                       func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
		Version:                    version(),
		SuggestionsMinimumDistance: 2,
		SilenceErrors:              true,
		SilenceUsage:               true,
	}
	root.SetFlagErrorFunc(explainFlag)
	root.AddCommand(commands...)

	err := root.ExecuteContext(ctx)
	if err == nil || errors.Is(err, context.Canceled) {
		return 0
	}
	terminal.note("layercast: %v", err)
	return 1
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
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

// arguments accepts from least to most arguments, and otherwise shows the usage.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("an argument is missing: write %s", cmd.UseLine())
		case len(args) > most:
			return fmt.Errorf("%q is one argument too many: write %s", args[most], cmd.UseLine())
		}
		return nil
	}
}

// choice is a flag that takes one of a few words.
type choice struct {
	word  string
	words []string
}

// oneOf returns a choice whose default is the first word.
func oneOf(words ...string) *choice { return &choice{words[0], words} }

func (c *choice) Set(word string) error {
	if !slices.Contains(c.words, word) {
		return fmt.Errorf("%q is unknown: choose one of %s", word, strings.Join(c.words, ", "))
	}
	c.word = word
	return nil
}

func (c *choice) String() string { return c.word }
func (c *choice) Type() string   { return strings.Join(c.words, "|") }

// interruptible lets Ctrl-C end a wait for a pipe. The call is then abandoned,
// as the program is about to end.
func interruptible[T any](ctx context.Context, call func() (T, error)) (T, error) {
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
