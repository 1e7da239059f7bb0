package sim

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"image"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// Recording is what a sender sent. Playing one spares the encoder. Tests share
// recordings, so they change only the copies that Excerpt makes.
type Recording struct {
	Session transport.Session
	Packets []Packet // in order of time
	// Luma gives the source's frames. If it is nil, no error is measured.
	Luma LumaFunc
}

// Packet is a datagram and when it was sent.
type Packet struct {
	At time.Duration
	transport.Packet
}

// Record runs a sender for c.Duration. It panics on a bad config, as it is
// meant for sync.OnceValue, where there is no test to fail.
func Record(c sender.Config) *Recording {
	const farewell = 5 * time.Second // ample for the sender to say goodbye

	if !c.Session.Addr.IsValid() {
		c.Session = Session
	}
	talk := &Recording{Session: c.Session}
	if scene, ok := c.Source.(*Scene); ok {
		talk.Luma = scene.Luma
	} else {
		source := &lumaRecorder{Source: c.Source}
		c.Source, talk.Luma = source, source.luma
	}

	net := simnet.New(1)
	host := net.Root().AddHost(simnet.LinkConfig{})
	c.Network = &packetRecorder{Host: host, net: net, talk: talk}
	c.Seed = cmp.Or(c.Seed, 1)
	s, err := sender.New(c)
	if err != nil {
		panic(err)
	}
	host.Go(0, func() error { return s.Run(context.Background()) })
	if err := errors.Join(net.Run(c.Duration+farewell), net.Close()); err != nil {
		panic(err)
	}
	return talk
}

// Excerpt returns a copy of what was sent before a time.
func (r *Recording) Excerpt(until time.Duration) *Recording {
	excerpt := &Recording{Session: r.Session, Luma: r.Luma}
	for _, p := range r.Packets {
		if p.At < until {
			p.Data = bytes.Clone(p.Data)
			excerpt.Packets = append(excerpt.Packets, p)
		}
	}
	return excerpt
}

// Sort puts the packets back in order of time, and returns r.
func (r *Recording) Sort() *Recording {
	slices.SortStableFunc(r.Packets, func(a, b Packet) int { return cmp.Compare(a.At, b.At) })
	return r
}

// readdress returns the address in another session of the same group.
func readdress(addr netip.AddrPort, from, to transport.Session) netip.AddrPort {
	group, control, _ := from.Locate(addr)
	if control {
		return to.RTCP(group).Addr
	}
	return to.RTP(group).Addr
}

// packetRecorder is a host that keeps what it is given to send.
type packetRecorder struct {
	*simnet.Host
	net  *simnet.Net
	talk *Recording
}

func (r *packetRecorder) Send(packets []transport.Packet) error {
	for _, p := range packets {
		p.Data = bytes.Clone(p.Data)
		r.talk.Packets = append(r.talk.Packets, Packet{At: r.net.Now(), Packet: p})
	}
	return nil
}

// lumaRecorder keeps the frames of a source that cannot draw them again.
type lumaRecorder struct {
	sender.Source
	frames [][]byte
}

func (r *lumaRecorder) Read(p *image.YCbCr) error {
	err := r.Source.Read(p)
	r.frames = append(r.frames, bytes.Clone(p.Y))
	return err
}

func (r *lumaRecorder) luma(frame int) []byte { return r.frames[frame] }
