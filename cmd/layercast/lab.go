package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/configs/scenarios"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/report"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/testbed"
	"github.com/layercast/layercast/internal/media/capture"
)

func newLabCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "lab",
		Short: "Try senders and receivers on a network described in a file",
		Example: `  layercast lab list
  layercast lab sim seminar
  layercast lab list seminar > mine.toml && layercast lab run mine.toml`,
		Args: cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("lab has no command %q: write lab sim SCENARIO, lab run SCENARIO or lab list", args[0])
			}
			return cmd.Help()
		},
	}
	cmd.AddCommand(
		newExperimentCommand("sim", "Play a scenario in virtual time, repeatably", lab.Sim, nil),
		newExperimentCommand("run", "Play a scenario in real time, on bridges in network namespaces", lab.Run, gainNamespaces),
		&cobra.Command{
			Use:   "list [NAME]",
			Short: "List the built-in scenarios, or print the file of one",
			Args:  arguments(0, 1),
			RunE:  listScenarios,
		})
	return cmd
}

func listScenarios(cmd *cobra.Command, args []string) error {
	if len(args) == 1 {
		text, ok := scenarios.Text(args[0])
		if !ok {
			return fmt.Errorf("there is no built-in scenario %q: layercast lab list names them", args[0])
		}
		_, err := cmd.OutOrStdout().Write(text)
		return err
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, name := range scenarios.Names() {
		s, err := loadScenario(name)
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%s\n", name, s.Title)
	}
	return table.Flush()
}

// loadScenario reads a built-in scenario, or else a file.
func loadScenario(name string) (*scenario.Scenario, error) {
	if text, ok := scenarios.Text(name); ok {
		return scenario.Parse(name, text)
	}
	if _, err := os.Stat(name); errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a file nor a built-in scenario: layercast lab list names those", name)
	}
	text, err := config.ReadFile(name)
	if err != nil {
		return nil, err
	}
	s, err := scenario.Parse(name, text)
	if err == nil && s.Source != capture.Pattern && !filepath.IsAbs(s.Source) {
		s.Source, err = filepath.Abs(filepath.Join(filepath.Dir(name), s.Source))
	}
	return s, err
}

// gainNamespaces returns only in a process that may make network namespaces.
// Any other hands its work to a child that may, and ends as the child does.
func gainNamespaces(ctx context.Context) error {
	if permitted, err := testbed.Permitted(); permitted || err != nil {
		return err
	}
	status, err := testbed.Rerun(ctx)
	if err == nil {
		os.Exit(status)
	}
	return err
}

type performer func(context.Context, lab.Config) (*lab.Result, error)

func newExperimentCommand(verb, short string, perform performer, prepare func(context.Context) error) *cobra.Command {
	var source, out string
	var seed uint64
	cmd := &cobra.Command{
		Use:   verb + " SCENARIO",
		Short: short,
		Long: short + ".\n\nSCENARIO is a name from layercast lab list, or a TOML file. The results are a\n" +
			"summary on standard output, and CSV files and an HTML report in a directory.",
		Args: arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if prepare != nil {
				if err := prepare(cmd.Context()); err != nil {
					return err
				}
			}
			s, err := interruptible(cmd.Context(), func() (*scenario.Scenario, error) { return loadScenario(args[0]) })
			if err != nil {
				return err
			}
			if s.Source = cmp.Or(source, s.Source); cmd.Flags().Changed("seed") {
				s.Seed = seed
			}
			stem := strings.TrimSuffix(filepath.Base(args[0]), filepath.Ext(args[0]))
			return experiment(cmd, s, cmp.Or(out, stem+"-"+verb), perform)
		},
	}
	cmd.Flags().StringVar(&source, "source", "", "send `SOURCE` in place of the scenario's: pattern, or a video file")
	cmd.Flags().Uint64Var(&seed, "seed", 0, "draw losses and timers from `N` in place of the scenario's seed")
	cmd.Flags().StringVar(&out, "out", "", "write the results in `DIR` (default SCENARIO-"+verb+")")
	return cmd
}

func experiment(cmd *cobra.Command, s *scenario.Scenario, dir string, perform performer) error {
	if err := report.Check(dir); err != nil {
		return err
	}
	ctx := cmd.Context()
	video, err := interruptible(ctx, func() (*lab.Video, error) { return loadVideo(ctx, s) })
	if err != nil {
		return err
	}
	terminal.note("%s: %s of %v", s.Title, count(len(s.Trials), "trial"), s.Trials[0].Duration)
	result, err := perform(ctx, lab.Config{Scenario: s, Video: video, Progress: newProgress()})
	if err != nil {
		return fmt.Errorf("%s: %w", s.Name, err)
	}
	if result.Stopped {
		terminal.note("Stopped early: the results cover what was played")
	}
	if result.Overloaded() {
		terminal.note("This machine was too busy to keep time, so the figures are worse than the network's: stop other work, or use lab sim")
	}
	if err := report.Write(dir, result); err != nil {
		return err
	}
	terminal.note("Wrote %s, and CSV files beside it", filepath.Join(dir, report.Page))
	return report.Table(cmd.OutOrStdout(), result)
}

func loadVideo(ctx context.Context, s *scenario.Scenario) (*lab.Video, error) {
	if s.Source == capture.Pattern {
		size := cmp.Or(s.Size, units.Size{Width: 352, Height: 288}) // what the default ladder suits
		rate := cmp.Or(s.FPS, units.FrameRate{Num: 30, Den: 1})
		return lab.Pattern(codec.Format{Width: size.Width, Height: size.Height, FrameRate: codec.Ratio(rate)}), nil
	}
	source, err := capture.Open(s.Source, capture.Options{
		Size: s.Size, FrameRate: s.FPS, Offline: true, Notify: func(message string) { terminal.note("%s", message) },
	})
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return lab.Load(ctx, filepath.Base(s.Source), source, s.Trials[0].Duration)
}

// newProgress returns a function that draws a bar on a terminal, and elsewhere
// writes a line for each quarter.
func newProgress() func(done float64) {
	const barWidth = 30
	start, quarters, drawn := time.Now(), 0, time.Time{}
	return func(done float64) {
		left := clock(time.Since(start).Seconds() * (1 - done) / done)
		switch {
		case terminal.width() == 0 && int(4*done) > quarters && done < 1:
			quarters = int(4 * done)
			terminal.note("%d%% done, %s to go", 25*quarters, left)
		case time.Since(drawn) > 100*time.Millisecond:
			drawn = time.Now()
			terminal.status(fmt.Sprintf("[%-*s] %3.0f%%  %s to go", barWidth, strings.Repeat("#", int(done*barWidth)), 100*done, left))
		}
	}
}
