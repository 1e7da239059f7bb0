// Package demo runs a sender and three receivers on the loopback interface, and
// shows them on one page. The multicast is real; only the links are emulated.
package demo

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/web/viewer"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// drainTime is how long the receivers get, after the sender's BYE, to play out
// what they hold and tell the page.
const drainTime = 1500 * time.Millisecond

// Config describes a demo. Source is required.
type Config struct {
	Source   sender.Source
	Codec    string        // as in sender.Config
	View     string        // the page's address, as viewer.Listen takes it
	Duration time.Duration // 0 means until the source ends
}

// Demo is one broadcast with its audience and its page.
type Demo struct {
	reservation *reservation
	sender      *sender.Sender
	hosts       []*host
	site        *viewer.Site
	closers     []io.Closer
}

// New opens the sockets and serves the page. Nothing is sent until Run.
func New(c Config) (*Demo, error) {
	d := &Demo{}
	if err := d.open(c); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *Demo) open(c Config) (err error) {
	if d.reservation, err = reserve(); err != nil {
		return err
	}
	d.closers = append(d.closers, d.reservation)

	network, err := d.connect()
	if err != nil {
		return err
	}
	d.sender, err = sender.New(sender.Config{
		Network: network, Session: d.reservation.session, Source: c.Source, Codec: c.Codec,
		Name: "layercast demo", Duration: c.Duration,
	})
	if err != nil {
		return err
	}
	for _, profile := range profiles {
		if network, err = d.connect(); err != nil {
			return err
		}
		h, err := newHost(profile, network, d.reservation.session)
		if err != nil {
			return err
		}
		d.hosts = append(d.hosts, h)
	}

	if d.site, err = viewer.Listen(c.View, d.routes()); err != nil {
		return err
	}
	d.closers = append(d.closers, d.site)
	return nil
}

// connect opens one more host's sockets.
func (d *Demo) connect() (transport.Network, error) {
	network, err := transport.OpenMulticast(transport.MulticastConfig{Session: d.reservation.session, Interface: d.reservation.iface, TTL: 1})
	if err != nil {
		return nil, err
	}
	d.closers = append(d.closers, network)
	return network, nil
}

// URL returns the address of the page.
func (d *Demo) URL() string { return d.site.URL() }

// Session returns the address of the broadcast.
func (d *Demo) Session() transport.Session { return d.reservation.session }

// Interface returns the name of the loopback interface.
func (d *Demo) Interface() string { return d.reservation.iface }

// Run broadcasts until the source ends, the duration passes or ctx is
// cancelled. It can be called once.
func (d *Demo) Run(ctx context.Context) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	results := make(chan error)
	for _, h := range d.hosts {
		go func() {
			err := h.receiver.Run(ctx)
			stop()
			results <- err
		}()
	}

	err := d.sender.Run(ctx)
	if err == nil {
		select {
		case <-time.After(drainTime):
		case <-ctx.Done():
		}
	}
	stop()
	for range d.hosts {
		if failure := <-results; err == nil {
			err = failure
		}
	}
	return err
}

// Close disconnects the pages and frees the sockets. It does not close the source.
func (d *Demo) Close() error {
	for _, h := range d.hosts {
		h.hub.Close()
	}
	var errs []error
	for _, c := range slices.Backward(d.closers) {
		errs = append(errs, c.Close())
	}
	d.closers = nil
	return errors.Join(errs...)
}
