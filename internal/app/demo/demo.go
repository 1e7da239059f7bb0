// Package demo does the work of the demo command: it opens a source, and sends the
// user to the page that shows it.
package demo

import (
	"context"
	"os"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/capture"
	webdemo "github.com/layercast/layercast/internal/web/demo"
	"github.com/layercast/layercast/internal/web/viewer"
)

// Options are the argument and flags of demo.
type Options struct {
	Source   string // as capture.Open takes it
	ViewAddr string // empty for any free port, and to open a browser
	Codec    string
	Size     units.Size
	Duration units.Duration // 0 for no limit
}

// Run shows the demo until ctx ends, or the duration does. A file starts again at
// its end.
func Run(ctx context.Context, o Options) error {
	info, err := os.Stat(o.Source)
	isFile := err == nil && info.Mode().IsRegular()
	source, err := files.Interruptible(ctx, func() (capture.Source, error) {
		return capture.Open(o.Source, capture.Options{Size: o.Size, Loop: isFile, Notify: console.Notify})
	})
	if err != nil {
		return err
	}
	defer source.Close()
	d, err := webdemo.New(webdemo.Config{Source: source, Codec: o.Codec, View: o.ViewAddr, Duration: time.Duration(o.Duration)})
	if err != nil {
		return err
	}
	console.Note("Sending to %v on %s, for three receivers behind emulated links", d.Session(), d.Interface())
	console.Note("Watch at %s (Ctrl-C stops)", d.URL())
	if o.ViewAddr == "" && console.IsTerminal() {
		_ = viewer.OpenBrowser(d.URL()) // the address is there to click on
	}
	return files.FirstFailure(d.Run(ctx), d.Close())
}
