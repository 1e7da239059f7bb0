package relay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/app/discovery"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

// A relay is asked for each part of its list so many times, so far apart.
const (
	maxAsks     = 6
	askInterval = 300 * time.Millisecond
)

var (
	errNoAnswer = errors.New("it does not answer")
	errNoList   = errors.New("it gives no list of talks")
)

// describeTalks returns a function that names sessions as a directory hears them
// announced, for a relay to tell its gateways.
func describeTalks(sessions []transport.Session, announced func() []sap.Talk) func() []tunnel.Talk {
	return func() (talks []tunnel.Talk) {
		heard := announced()
		for _, session := range sessions {
			talk := tunnel.Talk{Session: session}
			for _, t := range heard {
				if t.Session.Addr == session.Addr {
					talk.Name, talk.Private = t.Name, t.Private
				}
			}
			talks = append(talks, talk)
		}
		return talks
	}
}

// listenForNames returns what is announced upstream, and a function that stops that.
// A relay that hears nothing lists addresses alone.
func listenForNames(ctx context.Context, o Options) (announced func() []sap.Talk, stop func()) {
	if o.Upstream.Given() {
		talks, _ := o.Upstream.Talks(ctx)
		return func() []sap.Talk { return talks }, func() {}
	}
	directory, err := sap.Listen(o.Interface)
	if err != nil {
		return func() []sap.Talk { return nil }, func() {}
	}
	return directory.Talks, func() { directory.Close() }
}

// Find is discovery.Find, but looks for a name among the relay's talks, if one is named.
func (r *Remote) Find(ctx context.Context, text, iface string) (transport.Session, error) {
	if !r.Given() || !discovery.IsName(text) {
		return discovery.Find(ctx, text, iface)
	}
	talks, err := r.Talks(ctx)
	if err != nil {
		return transport.Session{}, fmt.Errorf("cannot find %q at the relay %v (%w): check the relay, or give the talk's address or SDP file", text, r, err)
	}
	return discovery.Pick(talks, text)
}

// Talks asks the relay what it serves.
func (r *Remote) Talks(ctx context.Context) (talks []sap.Talk, err error) {
	socket, relay, err := r.dial(ctx)
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, socket.Wake)()
	for {
		part, total, err := askForTalks(ctx, socket, relay, len(talks))
		if err != nil {
			return nil, err
		}
		for _, t := range part {
			talks = append(talks, sap.Talk{Name: t.Name, Session: t.Session, Private: t.Private})
		}
		if len(talks) >= total || len(part) == 0 {
			return talks, nil
		}
	}
}

func askForTalks(ctx context.Context, socket transport.Network, relay netip.AddrPort, first int) (talks []tunnel.Talk, total int, err error) {
	request := amt.Message{Type: amt.Discovery, Nonce: rand.Uint32() | 1, Body: tunnel.TalksRequest(first)}
	for range maxAsks {
		if err := socket.Send([]transport.Packet{{To: relay, Data: request.Append(nil)}}); err != nil {
			return nil, 0, err
		}
		for deadline := socket.Now().Add(askInterval); socket.Now().Before(deadline); {
			packets, err := socket.Receive(deadline)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return nil, 0, err
			}
			for _, p := range packets {
				answer, err := amt.Parse(p.Data)
				if err != nil || answer.Nonce != request.Nonce {
					continue
				}
				if talks, total, ok := tunnel.ParseTalks(answer.Body); ok {
					return talks, total, nil
				}
				return nil, 0, errNoList
			}
		}
	}
	return nil, 0, errNoAnswer
}
