package main

import (
	"context"
	"errors"

	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/internal/web/viewer"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// view is recv's web page. A nil *view is no page, and adds nothing.
type view struct {
	server  *viewer.Server
	chosen  bool // its address was, so no browser is opened
	invited bool
}

func openView(addr string) (*view, error) {
	server, err := viewer.Start(addr)
	if err != nil {
		return nil, err
	}
	return &view{server: server, chosen: addr != ""}, nil
}

func (v *view) close() {
	if v != nil {
		v.server.Close()
	}
}

// newReceiver is receiver.New, with the page added to whatever c plays to.
func (v *view) newReceiver(c receiver.Config) (*receiver.Receiver, error) {
	if v == nil {
		return receiver.New(c)
	}
	c.Sink, c.SecondSink = bothSinks{c.Sink, v.server}, bothSinks{c.SecondSink, v.server.Second()}
	c.Speaker = bothSpeakers{c.Speaker, v.server}
	report := c.Report
	c.Report = func(stats receiver.Stats) {
		if report != nil {
			report(stats)
		}
		v.server.Report(stats)
	}
	reception, err := receiver.New(c)
	if err != nil {
		return nil, err
	}
	return reception, v.server.Attach(reception, receiver.Choice{Layers: c.Layers, MaxRate: c.MaxRate})
}

// invite says where the page is, once, and opens it for someone at a terminal.
func (v *view) invite() {
	if v == nil || v.invited {
		return
	}
	v.invited = true
	terminal.note("Watch at %s", v.server.URL())
	if !v.chosen && terminal.width() > 0 {
		_ = viewer.OpenBrowser(v.server.URL()) // the address is there to click on
	}
}

// follow receives a session, and then each talk that is clicked on in the page.
func (v *view) follow(ctx context.Context, iface string, session transport.Session, receive func(context.Context, transport.Session) error) error {
	if v == nil {
		return receive(ctx, session)
	}
	directory, err := sap.Listen(iface)
	if err != nil {
		return receive(ctx, session) // with no list; it explains what is wrong with the interface
	}
	defer directory.Close()
	return v.server.Follow(ctx, session, directory.Talks, receive)
}

// bothSinks and bothSpeakers play to the page and, unless it is nil, to another.
type (
	bothSinks    struct{ other, page receiver.Sink }
	bothSpeakers struct{ other, page receiver.Speaker }
)

func (b bothSinks) Show(frame receiver.Frame) error {
	if b.other == nil {
		return b.page.Show(frame)
	}
	return errors.Join(b.other.Show(frame), b.page.Show(frame))
}

func (b bothSpeakers) Play(sound receiver.Sound) error {
	if b.other == nil {
		return b.page.Play(sound)
	}
	return errors.Join(b.other.Play(sound), b.page.Play(sound))
}
