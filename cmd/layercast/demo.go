package main

import (
	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/app/demo"
	"github.com/layercast/layercast/internal/media/capture"
)

func newDemoCommand() *cobra.Command {
	var o demo.Options
	cmd := &cobra.Command{
		Use:   "demo [SOURCE]",
		Short: "Watch three receivers adapt, on this machine alone",
		Long: `Broadcast on the loopback interface to three receivers behind emulated links,
and show them on one page with sliders for each link, until Ctrl-C.

` + sourceHelp + "\nThe default is pattern. A file starts again at its end.",
		Example: `  layercast demo
  layercast demo /dev/video0 --size 640x360`,
		Args: command.Arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Source = firstOr(args, capture.Pattern)
			return demo.Run(cmd.Context(), o)
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	addViewFlag(f, &o.ViewAddr)
	addCodecFlag(f, &o.Codec)
	f.Var(&o.Size, "size", "picture size (default: the source's)")
	addDurationFlag(f, &o.Duration)
	return cmd
}
