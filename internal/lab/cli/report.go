package cli

import (
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/gather"
	"github.com/layercast/layercast/internal/lab/report"
)

func newReportCommand() *cobra.Command {
	var dir string
	var skip units.Duration
	cmd := &cobra.Command{
		Use:   "report FILE.jsonl...",
		Short: "Make a report from the --stats files of senders and receivers run anywhere",
		Long: "Make the lab's report and CSV files from what send --stats and recv --stats wrote.\n" +
			"The files may be cut off, and their machines' clocks may differ.",
		Args: command.Arguments(1, math.MaxInt),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := report.Check(dir); err != nil {
				return err
			}
			result, err := files.Interruptible(cmd.Context(), func() (*lab.Result, error) { return gather.Files(paths, time.Duration(skip)) })
			if err != nil {
				return err
			}
			for _, note := range result.Notes {
				console.Note("%s", note)
			}
			return writeResults(dir, cmd.OutOrStdout(), result)
		},
	}
	f := cmd.Flags()
	f.Var(&skip, "skip", "leave the first `TIME` out of the summary")
	f.StringVar(&dir, "out", "report", "write the results in `DIR`")
	return cmd
}
