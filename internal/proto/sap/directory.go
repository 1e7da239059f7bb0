package sap

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/layercast/layercast/transport"
)

const (
	// Round is long enough to hear every talk once, at the longest interval.
	Round = 3 * time.Second
	// QuickRound is the same where there are only a few.
	QuickRound = minInterval*4/3 + deliveryMargin

	deliveryMargin = 100 * time.Millisecond
)

// Directory lists the talks that are announced. Any goroutine may use it.
type Directory struct {
	iface   string
	stop    context.CancelFunc
	running sync.WaitGroup

	mutex sync.Mutex
	table table
}

// Listen starts to collect talks on the named interface, or with no name on the
// one that the route leads to. It fails only if neither IPv4 nor IPv6 works
// there, and it sends nothing.
func Listen(iface string) (*Directory, error) {
	ctx, stop := context.WithCancel(context.Background())
	d := &Directory{stop: stop}
	err4, err6 := d.listen(ctx, iface, groups4), d.listen(ctx, iface, groups6)
	if err4 != nil && err6 != nil {
		stop()
		return nil, err4
	}
	return d, nil
}

func (d *Directory) listen(ctx context.Context, iface string, groups []netip.Addr) error {
	network, err := transport.OpenMulticast(transport.MulticastConfig{
		Session: transport.Session{Addr: netip.AddrPortFrom(groups[0], port)}, Interface: iface,
	})
	if err != nil {
		return err
	}
	for _, group := range groups {
		if err := network.Join(transport.Group{Addr: netip.AddrPortFrom(group, port)}); err != nil {
			network.Close()
			return err
		}
	}
	if d.iface == "" {
		d.iface = network.Interface()
	}
	d.running.Go(func() {
		defer network.Close()
		d.collect(ctx, network)
	})
	return nil
}

func (d *Directory) collect(ctx context.Context, network transport.Network) {
	defer context.AfterFunc(ctx, network.Wake)()
	for ctx.Err() == nil {
		packets, err := network.Receive(network.Now().Add(time.Hour))
		if err != nil {
			return
		}
		d.mutex.Lock()
		for i := range packets {
			d.table.hear(&packets[i])
		}
		d.mutex.Unlock()
	}
}

// Interface returns the name of the interface in use.
func (d *Directory) Interface() string { return d.iface }

// Talks returns at most 256 talks, in order of name.
func (d *Directory) Talks() []Talk {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.table.talks(time.Now())
}

// Close stops listening.
func (d *Directory) Close() error {
	d.stop()
	d.running.Wait()
	return nil
}
