package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/report"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/testbed"
	"github.com/layercast/layercast/internal/media/capture"
)

// experiment is the argument and flags of sim or run.
type experiment struct {
	catalogue catalogue
	scenario  string  // a built-in name or a path
	source    string  // empty for the scenario's own
	seed      *uint64 // nil for the scenario's own
	seeds     *int    // likewise
	dir       string  // for the CSV files and the report
	summary   io.Writer
}

func simulate(ctx context.Context, e experiment) error { return e.perform(ctx, lab.Sim) }

// runInNamespaces needs a process that may make network namespaces. Any other
// hands its work to a child that may, and ends as the child does.
func runInNamespaces(ctx context.Context, e experiment) error {
	permitted, err := testbed.Permitted()
	if err != nil {
		return err
	}
	if permitted {
		return e.perform(ctx, lab.Run)
	}
	status, err := testbed.Rerun(ctx)
	if err == nil {
		os.Exit(status)
	}
	return err
}

// perform loads the scenario, has play play it, and writes the results.
func (e experiment) perform(ctx context.Context, play func(context.Context, lab.Config) (*lab.Result, error)) error {
	s, err := files.Interruptible(ctx, e.load)
	if err != nil {
		return err
	}
	if err := report.Check(e.dir); err != nil {
		return err
	}
	video, err := files.Interruptible(ctx, func() (*lab.Video, error) { return loadVideo(ctx, s) })
	if err != nil {
		return err
	}
	console.Note("%s: %s of %v", s.Title, console.Count(len(s.Trials), "trial"), s.Trials[0].Duration)
	result, err := play(ctx, lab.Config{Scenario: s, Video: video, Progress: newProgress()})
	if err != nil {
		return fmt.Errorf("%s: %w", s.Name, err)
	}
	if result.Stopped {
		console.Note("Stopped early: the results cover what was played")
	}
	if result.Overloaded() {
		console.Note("This machine was too busy to keep time, so the figures are worse than the network's: stop other work, or use lab sim")
	}
	return writeResults(e.dir, e.summary, result)
}

// load returns the scenario as the flags change it.
func (e experiment) load() (*scenario.Scenario, error) {
	s, err := e.catalogue.load(e.scenario)
	if err != nil {
		return nil, err
	}
	if err := report.CheckFigures(s.Figures); err != nil {
		return nil, fmt.Errorf("%s: %w", s.Name, err)
	}
	s.Source = cmp.Or(e.source, s.Source)
	return s, s.SetSeeds(*cmp.Or(e.seed, &s.Seed), *cmp.Or(e.seeds, &s.Seeds))
}

func writeResults(dir string, summary io.Writer, result *lab.Result) error {
	if err := report.Write(dir, result); err != nil {
		return err
	}
	console.Note("Wrote %s, and CSV files beside it", filepath.Join(dir, report.Page))
	return report.Table(summary, result)
}

func loadVideo(ctx context.Context, s *scenario.Scenario) (*lab.Video, error) {
	if s.Source == capture.Pattern || s.Source == lab.NoSource {
		size := cmp.Or(s.Size, units.Size{Width: 352, Height: 288}) // what the default ladder suits
		rate := cmp.Or(s.FPS, units.FrameRate{Num: 30, Den: 1})
		format := codec.Format{Width: size.Width, Height: size.Height, FrameRate: codec.Ratio(rate)}
		if s.Source == lab.NoSource {
			return lab.NoVideo(format), nil
		}
		return lab.Pattern(format), nil
	}
	source, err := capture.Open(s.Source, capture.Options{
		Size: s.Size, FrameRate: s.FPS, Offline: true, Notify: console.Notify,
	})
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return lab.Load(ctx, filepath.Base(s.Source), source, s.Trials[0].Duration)
}
