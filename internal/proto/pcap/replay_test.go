package pcap_test

import (
	"bytes"
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/proto/nlm"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/gateway"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const (
	talkLength = 10 * time.Second
	// Pictures are compared from settled on, when the receiver holds every layer.
	settled = 4 * time.Second
	loss    = 0.08
)

var rates = []int{64_000, 128_000, 256_000}

// reception is a receiver that records what it gets, as recv --record does.
type reception struct {
	*sim.Viewer
	scene      *sim.Scene
	passphrase string
	recorder   *pcap.Recorder
	file       bytes.Buffer
}

func record(t *testing.T, w *sim.World, talk sender.Config, l simnet.LinkConfig, o sim.Options) *reception {
	r := &reception{scene: talk.Source.(*sim.Scene), passphrase: talk.Passphrase}
	r.recorder = pcap.NewRecorder(&r.file, talk.Session, 1, func(err error) { t.Error(err) })
	inner := o.Wrap
	o.Wrap = func(host *simnet.Host) transport.Network {
		if inner == nil {
			return r.recorder.Received(host)
		}
		return r.recorder.Received(inner(host))
	}
	o.Config.Passphrase, o.Decode = talk.Passphrase, true
	r.Viewer = w.Watch(l, o)
	return r
}

// replayed is what a replay showed and counted.
type replayed struct {
	receiver.Stats
	scene  *sim.Scene
	errors map[time.Duration]float64 // mean squared, by the frame's time
}

func (r *replayed) Show(f receiver.Frame) error {
	r.errors[f.Time.Round(f.Format.FrameTime(1))] = sim.MeanSquaredError(f, r.scene.Luma)
	return nil
}

// replay plays the recording as decode and recv do.
func (r *reception) replay(t *testing.T) *replayed {
	t.Helper()
	if dropped, err := r.recorder.Close(); dropped > 0 || err != nil {
		t.Fatalf("the recorder dropped %d packets: %v", dropped, err)
	}
	capture, err := pcap.NewReader(&r.file)
	if err != nil {
		t.Fatal(err)
	}
	got := &replayed{scene: r.scene, errors: map[time.Duration]float64{}}
	player, err := receiver.New(receiver.Config{
		Network: capture, Session: capture.Session(), Passphrase: r.passphrase, Offline: true,
		Sink: got, Report: func(s receiver.Stats) { got.Stats = s },
	})
	if err == nil {
		err = player.Run(context.Background())
	}
	if err != nil {
		t.Fatal(err)
	}
	return got
}

// checkPictures fails if the replay's frames are further from the source than
// the same frames were live.
func (r *reception) checkPictures(t *testing.T, got *replayed) {
	t.Helper()
	const tolerance = 1.01 // a repair changes what later frames are concealed with
	interval := r.scene.Format().FrameTime(1)
	var live, replay float64
	for _, f := range r.Frames {
		if f.Captured < settled || f.Captured > talkLength-time.Second {
			continue
		}
		mse, shown := got.errors[f.Captured.Round(interval)]
		if !shown {
			t.Fatalf("the replay lacks the frame of %v", f.Captured)
		}
		live += f.MSE
		replay += mse
	}
	last := r.Last()
	t.Logf("live: %d of %d repaired, error %.0f; replay: %d of %d, error %.0f", last.Repaired, last.Lost, live, got.Repaired, got.Lost, replay)
	if live == 0 || replay > tolerance*live {
		t.Error("the replay's pictures are worse")
	}
}

func newTalk(passphrase string) sender.Config {
	return sender.Config{Session: sim.Session, Source: sim.NewScene(128, 96), Rates: rates, Passphrase: passphrase, Duration: talkLength}
}

func TestReplayHasTheRetransmissionsOfANetworkDrivenTalk(t *testing.T) {
	for name, c := range map[string]struct {
		passphrase     string
		local          bool // the loss is the receiver's own, so a neighbour repairs it
		sourceSpecific bool
	}{
		"from the source":           {},
		"from a neighbour":          {local: true},
		"private, from the source":  {passphrase: "secret"},
		"private, from a neighbour": {passphrase: "secret", local: true},
		"source-specific":           {local: true, sourceSpecific: true},
	} {
		t.Run(name, func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w := sim.NewWorld(t, seed, nil)
				talk := newTalk(c.passphrase)
				talk.NetworkDriven = true
				if c.sourceSpecific {
					talk.Session = transport.Session{Addr: netip.MustParseAddrPort("232.1.2.3:5004"), Source: firstHost()}
				}
				w.Send(talk)

				uplink, own := sim.Link(0, loss), simnet.LinkConfig{}
				if c.local {
					uplink, own = sim.Link(0, 0), sim.Link(0, loss)
				}
				uplink.Routed = true
				site := w.Root().AddSwitch(uplink)
				// The neighbour starts first, and so becomes the designated receiver.
				w.Watch(simnet.LinkConfig{}, sim.Options{Under: site, Config: receiver.Config{Passphrase: c.passphrase}})
				r := record(t, w, talk, own, sim.Options{Under: site, Start: time.Second})
				local := 0
				r.Host.Link().Tap(func(p transport.Packet, down bool) {
					if down && nlm.IsRepair(talk.Session, p.To) && p.From.Addr() != firstHost() {
						local++
					}
				})
				w.RunUntil(talkLength + time.Second)

				live, got := r.Last(), r.replay(t)
				if live.Repaired < 10 || c.local && local < 10 {
					t.Fatalf("only %d packets were repaired live, and %d came from the neighbour", live.Repaired, local)
				}
				if got.Repaired < live.Repaired || got.Rejected > live.Rejected {
					t.Errorf("the replay repaired %d and rejected %d, against %d and %d live", got.Repaired, got.Rejected, live.Repaired, live.Rejected)
				}
				r.checkPictures(t, got)
			})
		})
	}
}

// firstHost returns the address of a world's first host, which is the sender.
func firstHost() netip.Addr { return simnet.New(1).Root().AddHost(simnet.LinkConfig{}).Addr() }

func TestReplayHasTheRepairsOfARelay(t *testing.T) {
	for name, c := range map[string]struct {
		scheme     tunnel.Scheme
		passphrase string
	}{
		"ARQ":         {scheme: tunnel.SoftARQ},
		"private ARQ": {scheme: tunnel.SoftARQ, passphrase: "secret"},
		"PET":         {scheme: tunnel.PET},
		"LR-PET":      {scheme: tunnel.LRPET},
	} {
		t.Run(name, func(t *testing.T) {
			sim.Seeds(t, func(t *testing.T, seed uint64) {
				w := sim.NewWorld(t, seed, nil)
				talk := newTalk(c.passphrase)
				w.Send(talk)
				relay := startRelay(t, w)
				r := record(t, w, talk, sim.UnicastLink(0, loss, 40*time.Millisecond), sim.Options{
					Config: receiver.Config{Layers: len(rates)},
					Wrap: func(host *simnet.Host) transport.Network {
						return gateway.New(gateway.Config{Network: host, Relay: relay, Session: talk.Session, Scheme: c.scheme, Seed: seed})
					},
				})
				w.RunUntil(talkLength + time.Second)

				live, got := r.Last(), r.replay(t)
				if live.Repaired < 10 {
					t.Fatalf("only %d packets were repaired live", live.Repaired)
				}
				// A retransmission that comes before its gap is noticed counts as neither lost
				// nor repaired. PET's counts are of its own packets, which are not recorded.
				left, leftLive := int(got.Lost)-int(got.Repaired), int(live.Lost)-int(live.Repaired)
				if c.scheme == tunnel.SoftARQ && (left > max(leftLive, 0) || got.Repaired == 0) {
					t.Errorf("the replay repaired %d of %d, against %d of %d live", got.Repaired, got.Lost, live.Repaired, live.Lost)
				}
				r.checkPictures(t, got)
			})
		})
	}
}

func startRelay(t *testing.T, w *sim.World) netip.AddrPort {
	relay, err := server.New(server.Config{Sessions: []transport.Session{sim.Session}})
	if err != nil {
		t.Fatal(err)
	}
	host := w.AddHost()
	host.Go(0, func() error { return relay.Run(context.Background(), host) })
	return netip.AddrPortFrom(host.Addr(), amt.Port)
}
