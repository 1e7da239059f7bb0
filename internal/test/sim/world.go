// Package sim lets tests run real senders and receivers on a simulated network,
// in virtual time, and measure what each receiver got.
//
// A test makes a [World] for each of several [Seeds], plays a [Recording] into
// it, starts receivers with [World.Watch], runs the clock, and asks each
// [Viewer] what happened. Encoding and decoding cost more than all else, so
// recordings are made once and shared, and receivers decode only when asked to.
package sim

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// Session is where talks are sent and received unless a test names another.
var Session, _ = transport.ParseSession(transport.DefaultSession)

// World is one simulated network, with its senders at the root switch.
type World struct {
	*simnet.Net
	// Rand is for the test's own draws. It follows from the world's seed.
	Rand *rand.Rand

	t        testing.TB
	lastSeed uint64

	// Of the talk started last, which is the one that new viewers watch.
	session transport.Session
	luma    LumaFunc
}

// NewWorld returns a network that lasts until the test ends. If talk is not
// nil, it is played from time 0.
func NewWorld(t testing.TB, seed uint64, talk *Recording) *World {
	const programBits = 20 // keeps the programs' seeds apart from another world's
	w := &World{
		Net:      simnet.New(seed),
		Rand:     rand.New(rand.NewPCG(seed, 1)),
		t:        t,
		lastSeed: seed << programBits,
		session:  Session,
	}
	t.Cleanup(func() {
		if err := w.Close(); err != nil {
			t.Error(err)
		}
	})
	if talk != nil {
		w.session = talk.Session
		w.Play(talk, talk.Session, 0)
	}
	return w
}

// NextSeed returns a seed for one more program in this world.
func (w *World) NextSeed() uint64 {
	w.lastSeed++
	return w.lastSeed
}

// Within returns a random time from 0 up to limit.
func (w *World) Within(limit time.Duration) time.Duration {
	return time.Duration(w.Rand.Int64N(int64(limit)))
}

// RunUntil advances to a virtual time. A program's error ends the test.
func (w *World) RunUntil(until time.Duration) {
	w.t.Helper()
	if err := w.Run(until); err != nil {
		w.t.Fatal(err)
	}
}

// AddHost plugs a host into the root switch by a perfect link.
func (w *World) AddHost() *simnet.Host { return w.Root().AddHost(simnet.LinkConfig{}) }

// Play sends a recording to a session, from a new host, which it returns.
// With a negative start, the talk is already under way at time 0.
func (w *World) Play(talk *Recording, to transport.Session, start time.Duration) *simnet.Host {
	w.luma = talk.Luma
	host := w.AddHost()
	host.Go(start, func() error {
		began := host.Now().Add(min(start, 0))
		var batch [1]transport.Packet
		for _, p := range talk.Packets {
			if start+p.At < 0 {
				continue
			}
			for due := began.Add(p.At); host.Now().Before(due); {
				if _, err := host.Receive(due); errors.Is(err, io.EOF) {
					return nil
				}
			}
			batch[0] = p.Packet
			if to != talk.Session {
				batch[0].To = readdress(p.To, talk.Session, to)
			}
			if err := host.Send(batch[:]); err != nil {
				return err
			}
		}
		return nil
	})
	return host
}

// Send starts a real sender now, on a new host, for tests in which it must hear
// its receivers. The result is kept up to date with the sender's last report.
func (w *World) Send(c sender.Config) *sender.Stats {
	w.t.Helper()
	host := w.AddHost()
	last := new(sender.Stats)
	c.Network = host
	c.Seed = w.NextSeed()
	c.Report = func(s sender.Stats) { *last = s }
	if !c.Session.Addr.IsValid() {
		c.Session = Session
	}
	s, err := sender.New(c)
	if err != nil {
		w.t.Fatal(err)
	}
	w.session, w.luma = c.Session, nil
	if scene, ok := c.Source.(*Scene); ok {
		w.luma = scene.Luma
	}
	host.Go(w.Now(), func() error { return s.Run(context.Background()) })
	return last
}
