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
	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/rlm"
)

// catalogue finds scenarios, and the controllers that they name.
type catalogue struct {
	path        string // of the lab's command
	controllers map[string]func(seed uint64) rlm.Controller
}

func (c catalogue) list(cmd *cobra.Command, args []string) error {
	if len(args) == 1 {
		text, ok := scenarios.Text(args[0])
		if !ok {
			return fmt.Errorf("there is no built-in scenario %q: %s list names them", args[0], c.path)
		}
		_, err := cmd.OutOrStdout().Write(text)
		return err
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, name := range scenarios.Names() {
		s, err := c.load(name)
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%s\t%s\n", name, s.Title)
	}
	return table.Flush()
}

// load reads a built-in scenario, or else a file.
func (c catalogue) load(name string) (*scenario.Scenario, error) {
	env := scenario.Environment{Controllers: c.controllers}
	if text, ok := scenarios.Text(name); ok {
		return env.Parse(name, text)
	}
	if _, err := os.Stat(name); errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a file nor a built-in scenario: %s list names those", name, c.path)
	}
	text, err := config.ReadFile(name)
	if err != nil {
		return nil, err
	}
	env.OpenTrace = func(trace string) (io.ReadCloser, error) { return os.Open(beside(name, trace)) }
	s, err := env.Parse(name, text)
	if err == nil && s.Source != capture.Pattern && s.Source != lab.NoSource {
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
