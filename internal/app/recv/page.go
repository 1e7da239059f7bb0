package recv

import (
	"context"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/internal/web/viewer"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// page is recv's web page. A nil *page is no page, and adds nothing.
type page struct {
	server  *viewer.Server
	chosen  bool // its address was, so no browser is opened
	invited bool
}

func openPage(addr string) (*page, error) {
	server, err := viewer.Start(addr)
	if err != nil {
		return nil, err
	}
	return &page{server: server, chosen: addr != ""}, nil
}

func (p *page) close() {
	if p != nil {
		p.server.Close()
	}
}

// newReceiver is receiver.New, with the page added to whatever c plays to.
func (p *page) newReceiver(c receiver.Config) (*receiver.Receiver, error) {
	if p == nil {
		return receiver.New(c)
	}
	c.Sink, c.SecondSink = sinks{c.Sink, p.server}, sinks{c.SecondSink, p.server.Second()}
	main, second := p.server.Coded()
	c.SecondCodedSink = codedSinks{c.SecondCodedSink, second}
	if c.CodedSink != nil {
		c.CodedSink = codedSinks{c.CodedSink, main}
	}
	c.Speaker = speakers{c.Speaker, p.server}
	c.Captions = p.server // nothing else has a use for them but to be received
	c.Report = reportToBoth(c.Report, p.server.Report)
	r, err := receiver.New(c)
	if err != nil {
		return nil, err
	}
	return r, p.server.Attach(r, receiver.Choice{Layers: c.Layers, MaxRate: c.MaxRate})
}

// invite says where the page is, once, and opens it for someone at a terminal.
func (p *page) invite() {
	if p == nil || p.invited {
		return
	}
	p.invited = true
	console.Note("Watch at %s", p.server.URL())
	if others := p.server.OthersURL(); others != "" {
		console.Note("Other machines open %s. They share its controls, and each takes the pictures uncompressed: for an audience, use send --web or relay --web", others)
	}
	if !p.chosen && console.IsTerminal() {
		_ = viewer.OpenBrowser(p.server.URL()) // the address is there to click on
	}
}

// unlock receives with a passphrase, and again with any that is typed in the page.
func (p *page) unlock(ctx context.Context, passphrase string, receive func(context.Context, string) error) error {
	if p == nil {
		return receive(ctx, passphrase)
	}
	return p.server.Unlock(ctx, passphrase, receive)
}

// follow receives a session, and then each talk that is clicked on in the page.
func (p *page) follow(ctx context.Context, iface string, session transport.Session, receive func(context.Context, transport.Session) error) error {
	if p == nil {
		return receive(ctx, session)
	}
	directory, err := sap.Listen(iface)
	if err != nil {
		return receive(ctx, session) // with no list; it explains what is wrong with the interface
	}
	defer directory.Close()
	return p.server.Follow(ctx, session, directory.Talks, receive)
}
