// Package cli is the lab's command line: sim, run and list.
package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
)

// New returns the lab command. It can be a subcommand, or the root that
// command.Main runs.
func New() *cobra.Command {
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
		newExperimentCommand("sim", "Play a scenario in virtual time, repeatably", simulate),
		newExperimentCommand("run", "Play a scenario in real time, on bridges in network namespaces", runInNamespaces),
		&cobra.Command{
			Use:   "list [NAME]",
			Short: "List the built-in scenarios, or print the file of one",
			Args:  command.Arguments(0, 1),
			RunE:  listScenarios,
		})
	return cmd
}

// newExperimentCommand returns sim or run, which take the same arguments.
func newExperimentCommand(verb, short string, perform func(context.Context, experiment) error) *cobra.Command {
	var e experiment
	var seed uint64
	cmd := &cobra.Command{
		Use:   verb + " SCENARIO",
		Short: short,
		Long: short + ".\n\nSCENARIO is a name from layercast lab list, or a TOML file. The results are a\n" +
			"summary on standard output, and CSV files and an HTML report in a directory.",
		Args: command.Arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			e.scenario, e.summary = args[0], cmd.OutOrStdout()
			if cmd.Flags().Changed("seed") {
				e.seed = &seed
			}
			if e.dir == "" {
				e.dir = strings.TrimSuffix(filepath.Base(e.scenario), filepath.Ext(e.scenario)) + "-" + verb
			}
			return perform(cmd.Context(), e)
		},
	}
	f := cmd.Flags()
	f.StringVar(&e.source, "source", "", "send `SOURCE` in place of the scenario's: pattern, or a video file")
	f.Uint64Var(&seed, "seed", 0, "draw losses and timers from `N` in place of the scenario's seed")
	f.StringVar(&e.dir, "out", "", "write the results in `DIR` (default SCENARIO-"+verb+")")
	return cmd
}
