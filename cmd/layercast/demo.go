package main

import (
	"context"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/web/demo"
	"github.com/layercast/layercast/internal/web/viewer"
)

// demonstration holds demo's flags.
type demonstration struct {
	viewAddr string
	size     units.Size
	duration units.Duration
}

func newDemoCommand() *cobra.Command {
	d := new(demonstration)
	cmd := &cobra.Command{
		Use:   "demo [SOURCE]",
		Short: "Watch three receivers adapt, on this machine alone",
		Long: `Broadcast on the loopback interface to three receivers behind emulated links,
and show them on one page with sliders for each link, until Ctrl-C.

` + sourceHelp + "\nThe default is pattern. A file starts again at its end.",
		Example: `  layercast demo
  layercast demo /dev/video0 --size 640x360`,
		Args: arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return d.run(cmd.Context(), append(args, capture.Pattern)[0])
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&d.viewAddr, "view", "", "serve the page at `ADDR`, a port or HOST:PORT, without opening a browser")
	f.Var(&d.size, "size", "picture size (default: the source's)")
	f.Var(&d.duration, "duration", "stop after `TIME`, such as 30s or 1h30m")
	return cmd
}

func (d *demonstration) run(ctx context.Context, sourceName string) error {
	info, err := os.Stat(sourceName)
	isFile := err == nil && info.Mode().IsRegular()
	source, err := interruptible(ctx, func() (capture.Source, error) {
		return capture.Open(sourceName, capture.Options{
			Size: d.size, Loop: isFile,
			Notify: func(message string) { terminal.note("%s", message) },
		})
	})
	if err != nil {
		return err
	}
	defer source.Close()
	show, err := demo.New(demo.Config{Source: source, View: d.viewAddr, Duration: time.Duration(d.duration)})
	if err != nil {
		return err
	}
	terminal.note("Sending to %v on %s, for three receivers behind emulated links", show.Session(), show.Interface())
	terminal.note("Watch at %s (Ctrl-C stops)", show.URL())
	if d.viewAddr == "" && terminal.width() > 0 {
		_ = viewer.OpenBrowser(show.URL()) // the address is there to click on
	}
	return finish(show.Run(ctx), show.Close())
}
