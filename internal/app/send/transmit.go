package send

import (
	"context"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/monitor"
	"github.com/layercast/layercast/internal/app/web"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// offlineSeed makes the same input give the same capture.
const offlineSeed = 1

// destination is where a talk goes, and who is told of it.
type destination struct {
	network transport.Network
	where   string // names the network in a message
	path    string // the file that the network writes, if any
	offline bool   // the network runs in virtual time

	metricsAddr string
	announcer   announcer
	audience    *web.Audience // nil without --web
}

// transmit sends a talk to its end, and returns the last report.
func transmit(ctx context.Context, t *talk, to destination) (last sender.Stats, err error) {
	from, err := files.Interruptible(ctx, func() (*sources, error) { return openSources(ctx, t, to.offline) })
	if err != nil {
		return last, err
	}
	defer from.close()
	ctx, end := context.WithCancel(ctx)
	defer end()
	page, err := present(t, from, to, end)
	if err != nil {
		return last, err
	}
	defer page.close()

	c := t.senderConfig(from)
	c.Network = to.network
	show := showStatus(to.audience != nil)
	if to.offline {
		c.Seed = offlineSeed
		show = showProgress(t.length(from.main.About().Length))
	}
	protected := append(t.inputs(), to.path)
	reports, err := monitor.Start(ctx, monitor.Config[report]{
		Show: show, StatsPath: t.options.StatsPath, Label: t.options.Label, Protected: protected, Lossless: to.offline,
		MetricsAddr: to.metricsAddr, Role: "sender", Table: reportMetrics,
	})
	if err != nil {
		return last, err
	}
	defer func() { err = files.FirstFailure(err, reports.Close()) }()
	c.Report = func(stats sender.Stats) {
		stats.Trouble = from.addTrouble(stats.Trouble)
		if other, found := to.announcer.clash(); found {
			stats.Trouble = addClash(stats.Trouble, other)
		}
		stats.Trouble = to.audience.AddTrouble(stats.Trouble)
		page.report(stats)
		reports.Report(report{stats, to.audience.Viewers()})
	}

	s, err := sender.New(c)
	if err != nil {
		return last, err
	}
	if !page.awaitLive(ctx, t.settings.Presenter) {
		return last, nil
	}
	console.Note("Sending %s to %v %s", describeFormat(from.main.Format()), t.session, to.where)
	notePlan(s.Plan(), from, t.simulcast(), int(t.settings.MaxRate))
	if err := to.announcer.start(ctx, t, s.Plan(), append(protected, t.options.StatsPath)); err != nil {
		return last, err
	}
	defer to.announcer.stop()
	to.audience.Invite()
	err = s.Run(ctx)
	if err == nil && to.offline {
		err = s.SideErr() // a live talk has made the best of it, but a capture can be made again
	}
	return reports.Latest().Stats, err
}
