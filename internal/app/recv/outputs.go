package recv

import (
	"context"

	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/metrics"
	"github.com/layercast/layercast/internal/app/monitor"
	"github.com/layercast/layercast/internal/app/recording"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// outputs is all that recv plays or writes to. Those not asked for are nil, but
// there are always reports.
type outputs struct {
	recorder *recording.Recorder
	video    *videoOutput
	page     *page
	reports  *monitor.Monitor[receiver.Stats]
}

// openOutputs takes the function that puts reports on the terminal. No output may
// replace an input, or another output.
func openOutputs(ctx context.Context, o Options, session transport.Session, show func(receiver.Stats)) (_ *outputs, err error) {
	out := new(outputs)
	defer func() {
		if err != nil {
			_ = out.close() // the failure to open is the one to tell
		}
	}()

	protected := []string{o.Talk, o.Key.String()}
	record := recording.Options{Path: o.RecordPath, Overwrite: o.Overwrite}
	if out.recorder, err = recording.Start(ctx, record, session, config.DefaultTTL, protected...); err != nil {
		return nil, err
	}
	protected = append(protected, o.RecordPath)
	if o.OutPath != "" {
		video := videoOptions{path: o.OutPath, live: true, overwrite: o.Overwrite, protected: protected}
		if out.video, err = openVideo(ctx, video); err != nil {
			return nil, err
		}
		protected = append(protected, o.OutPath)
	}
	if o.OutPath == "" || o.ViewAddr != "" {
		if out.page, err = openPage(o.ViewAddr); err != nil {
			return nil, err
		}
	}
	out.reports, err = monitor.Start(ctx, monitor.Config[receiver.Stats]{
		Show: show, StatsPath: o.StatsPath, Label: o.Label, Protected: protected,
		MetricsAddr: o.MetricsAddr, Role: "receiver", Table: metrics.Receiver,
	})
	return out, err
}

// connect returns c, set to play to the files and to report. The page adds itself
// as it makes the receiver, which it also controls.
func (o *outputs) connect(c receiver.Config) receiver.Config {
	if o.recorder != nil { // a track is joined only if something plays it
		c.SecondSink, c.Speaker, c.Captions = sinks{}, speakers{}, discardCaptions{}
	}
	// Only a video file needs H.264 decoded here, and only the main picture.
	if o.recorder != nil || o.page != nil {
		c.SecondCodedSink = codedSinks{}
	}
	if o.video == nil {
		c.CodedSink = codedSinks{}
	} else {
		c.Sink = o.video.sink
		if o.video.speaker != nil {
			c.Speaker = o.video.speaker
		}
	}
	c.Report = o.reports.Report
	return c
}

func (o *outputs) close() error {
	o.page.close()
	var errs []error
	if o.reports != nil {
		errs = append(errs, o.reports.Close())
	}
	if o.video != nil {
		errs = append(errs, o.video.close())
	}
	errs = append(errs, o.recorder.Close())
	return files.FirstFailure(errs...)
}
