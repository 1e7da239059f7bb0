package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/configs/scenarios"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/media/capture"
)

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
	env := scenario.Environment{OpenTrace: func(trace string) (io.ReadCloser, error) { return os.Open(beside(name, trace)) }}
	s, err := env.Parse(name, text)
	if err == nil && s.Source != capture.Pattern {
		s.Source, err = filepath.Abs(beside(name, s.Source))
	}
	return s, err
}

// beside returns the path of a file that a scenario names.
func beside(scenario, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(scenario), name)
}
