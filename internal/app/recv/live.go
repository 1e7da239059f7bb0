package recv

import (
	"context"
	"time"

	"github.com/layercast/layercast/internal/app/discovery"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// runLive finds the talk, and receives it by multicast or through a relay.
func (p *player) runLive(ctx context.Context) error {
	session, err := p.options.Relay.Find(ctx, p.options.Talk, p.options.Interface)
	if err != nil {
		return err
	}
	return p.withOutputs(ctx, session, func() error {
		switch {
		case p.options.Relay.Given():
			return p.followRelayed(ctx, session)
		case p.options.AutoSelect:
			return p.autoSelect(ctx, session)
		}
		return p.follow(ctx, session, nil)
	})
}

// autoSelect receives the default session, or else the only talk that is announced.
func (p *player) autoSelect(ctx context.Context, session transport.Session) error {
	directory, err := sap.Listen(p.options.Interface)
	if err != nil {
		return p.follow(ctx, session, nil) // which explains what is wrong with the interface
	}
	first, leave := context.WithCancel(ctx)
	defer leave()
	selector := discovery.AutoSelector{Talks: directory.Talks}
	var selected *transport.Session
	err = p.follow(first, session, func(stats receiver.Stats) {
		if other, ok := selector.Select(stats); ok {
			selected = &other
			leave()
		}
	})
	directory.Close()
	if err != nil || selected == nil || ctx.Err() != nil {
		return err
	}
	return p.follow(ctx, *selected, nil)
}

// follow receives a session, and lets the page change to another, unless a file is
// being made of this one. If observe is set, it gets the first session's reports.
func (p *player) follow(ctx context.Context, session transport.Session, observe func(receiver.Stats)) error {
	receive := func(ctx context.Context, session transport.Session) error {
		c := p.outputs.connect(p.config)
		c.Report = reportToBoth(c.Report, observe)
		observe = nil // the viewer chose any later session
		return p.receiveMulticast(ctx, c, session)
	}
	if p.writesFile() {
		return receive(ctx, session)
	}
	return p.outputs.page.follow(ctx, p.options.Interface, session, receive)
}

func (p *player) receiveMulticast(ctx context.Context, c receiver.Config, session transport.Session) error {
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: p.options.Interface, TTL: config.DefaultTTL})
	if err != nil {
		return err
	}
	defer network.Close()
	p.status.silence.Store(&silence{session: session, iface: network.Interface()})
	c.Network, c.Session = network, session
	return p.listen(ctx, c, "on "+network.Interface())
}

func (p *player) receiveRelayed(ctx context.Context, session transport.Session) error {
	network, err := p.options.Relay.Open(ctx, session, repairSchemes[p.options.Repair].relay)
	if err != nil {
		return err
	}
	defer network.Close()
	c := p.outputs.connect(p.config)
	c.Network, c.Session = network, session
	return p.listen(ctx, c, "through the relay "+p.options.Relay.String())
}

// listen receives from a live network, which where names for people.
func (p *player) listen(ctx context.Context, c receiver.Config, where string) error {
	c.Network = p.outputs.recorder.Received(c.Network)
	return p.outputs.page.unlock(ctx, c.Passphrase, func(ctx context.Context, passphrase string) error {
		c.Passphrase = passphrase
		if !p.deadline.IsZero() {
			c.Duration = max(time.Until(p.deadline), 1) // 0 would mean no limit
		}
		return p.play(ctx, c, "Listening to "+c.Session.String()+" "+where)
	})
}
