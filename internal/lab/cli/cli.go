// Package cli is the lab's command line: sim, run, report and list.
package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/rlm"
)

// New returns the lab command. It can be a subcommand, or the root that
// command.Main runs. Path is what people type to reach it, and controllers are
// values of adapt beside the built-in ones.
func New(path string, controllers map[string]func(seed uint64) rlm.Controller) *cobra.Command {
	c := catalogue{path: path, controllers: controllers}
	cmd := &cobra.Command{
		Use:   path[strings.LastIndex(path, " ")+1:],
		Short: "Try senders and receivers on a network described in a file",
		Example: fmt.Sprintf(`  %[1]s list
  %[1]s sim seminar
  %[1]s sim league --seeds 20
  %[1]s list seminar > mine.toml && %[1]s run mine.toml`, path),
		Args:              cobra.ArbitraryArgs,
		PersistentPreRunE: func(*cobra.Command, []string) error { return scenario.Environment{Controllers: controllers}.Check() },
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("there is no command %q: after %s write sim SCENARIO, run SCENARIO, report FILE... or list", args[0], path)
			}
			return cmd.Help()
		},
	}
	cmd.AddCommand(
		newExperimentCommand(c, "sim", "Play a scenario in virtual time, repeatably", simulate),
		newExperimentCommand(c, "run", "Play a scenario in real time, on bridges in network namespaces", runInNamespaces),
		newReportCommand(),
		&cobra.Command{
			Use:   "list [NAME]",
			Short: "List the built-in scenarios, or print the file of one",
			Args:  command.Arguments(0, 1),
			RunE:  c.list,
		})
	return cmd
}

// newExperimentCommand returns sim or run, which take the same arguments.
func newExperimentCommand(c catalogue, verb, short string, perform func(context.Context, experiment) error) *cobra.Command {
	e := experiment{catalogue: c}
	var seed uint64
	var seeds int
	cmd := &cobra.Command{
		Use:   verb + " SCENARIO",
		Short: short,
		Long: short + ".\n\nSCENARIO is a name from " + c.path + " list, or a TOML file. The results are a\n" +
			"summary on standard output, and CSV files and an HTML report in a directory.",
		Args: command.Arguments(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			e.scenario, e.summary = args[0], cmd.OutOrStdout()
			if cmd.Flags().Changed("seed") {
				e.seed = &seed
			}
			if cmd.Flags().Changed("seeds") {
				e.seeds = &seeds
			}
			if e.dir == "" {
				e.dir = strings.TrimSuffix(filepath.Base(e.scenario), filepath.Ext(e.scenario)) + "-" + verb
			}
			return perform(cmd.Context(), e)
		},
	}
	f := cmd.Flags()
	f.StringVar(&e.source, "source", "", "send `SOURCE` in place of the scenario's: pattern, a video file, or none for packets only")
	f.Uint64Var(&seed, "seed", 0, "draw losses and timers from `N` in place of the scenario's seed")
	f.IntVar(&seeds, "seeds", 0, "play `N` seeds, counting up from the first, and report means (default: the scenario's, or 1)")
	f.StringVar(&e.dir, "out", "", "write the results in `DIR` (default SCENARIO-"+verb+")")
	return cmd
}
