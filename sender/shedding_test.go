package sender

import (
	"fmt"
	"image"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/transport"
)

// With parity and sound, layeredRates come to about 2 Mb/s.
var layeredRates = []int{64_000, 128_000, 256_000, 512_000, 1_024_000}

// layered is a codec of cumulative layers that fill their rates. Encoding a frame
// takes as long as cost says for its levels.
type layered struct {
	track.VideoCodec
	cost func(levels int) time.Duration // nil for no time
}

func (layered) Describe(c track.VideoConfig) (wire.Track, error) {
	t, below := wire.Track{Codec: 200}, 0
	for _, rate := range c.Rates {
		t.Layers = append(t.Layers, wire.Layer{Rate: rate - below})
		below = rate
	}
	return t, nil
}

func (l layered) NewEncoder(c track.VideoConfig) (track.VideoEncoder, error) {
	return &layeredEncoder{simulcastEncoder: simulcastEncoder(c), cost: l.cost}, nil
}

type layeredEncoder struct {
	simulcastEncoder
	cost   func(levels int) time.Duration
	levels int
}

func (e *layeredEncoder) LimitLevels(levels int) { e.levels = levels }

func (e *layeredEncoder) Encode(picture *image.YCbCr, timestamp uint32) ([]track.EncodedFrame, error) {
	var payloads []track.Payload
	if e.cost != nil {
		time.Sleep(e.cost(e.levels))
	}
	below := 0
	for layer, rate := range e.Rates[:e.levels] {
		size := (rate - below) / 8 / int(time.Second/frameInterval)
		packets := size/wire.MaxPayload + 1
		for range packets {
			data := append(make([]byte, size/packets-e.Overhead-2), picture.Y[:2]...)
			payloads = append(payloads, track.Payload{Layer: layer, Data: data})
		}
		below = rate
	}
	return []track.EncodedFrame{{Timestamp: timestamp, Payloads: payloads}}, nil
}

// slowLink is a network behind a queue that drains at a rate, until a time.
type slowLink struct {
	*fakeNetwork
	rate   int
	depth  time.Duration
	blocks bool // a full queue makes the sender wait, and nothing tells of it sooner
	until  time.Duration

	emptyAt time.Time
	delays  []time.Duration // of each packet sent
}

func (l *slowLink) refuses(p *transport.Packet) bool {
	if time.Since(l.start) >= l.until {
		l.emptyAt = time.Time{}
	}
	size := len(p.Data) + wire.IPOverhead(p.To.Addr())
	delay := max(time.Until(l.emptyAt), 0) + time.Duration(8*size)*time.Second/time.Duration(l.rate)
	if delay > l.depth && !l.blocks {
		return true
	}
	l.emptyAt, l.delays = time.Now().Add(delay), append(l.delays, delay)
	time.Sleep(delay - l.depth)
	return false
}

func (l *slowLink) Queued() int {
	if l.blocks {
		return 0
	}
	return int(max(time.Until(l.emptyAt), 0).Seconds() * float64(l.rate) / 8)
}

func layeredTalk(network transport.Network, length time.Duration) Config {
	return Config{Network: network, Source: &fakePicture{}, Sound: &fakeSound{}, Rates: layeredRates, Duration: length}
}

// expectWholeSound checks that the sound left in step, but for so many packets.
func expectWholeSound(t *testing.T, network *fakeNetwork, length, tolerance time.Duration, maxMissing int) {
	t.Helper()
	sound := network.frames(len(layeredRates))
	if len(sound) < int(length/frameInterval)-maxMissing {
		t.Errorf("%d packets of sound left in %v", len(sound), length)
	}
	expectInStep(t, sound, 0, tolerance)
}

// expectHonestDescriptions checks that they keep coming, and that no group sends
// after one has called it silent.
func expectHonestDescriptions(t *testing.T, network *fakeNetwork) {
	t.Helper()
	const queuedFor = 500 * time.Millisecond // a layer's packets may be in the pacer already
	var silent wire.GroupSet
	described, changed := network.start, network.start
	for _, p := range network.sent {
		group, control, _ := session.Locate(p.To)
		if c, _ := wire.ParseControl(p.Data); control && group == 0 && c.Description != nil {
			if now := c.Description.Silent(); now != silent {
				silent, changed = now, p.Time
			}
			described = p.Time
		}
		if !control && silent.Has(group) && p.Time.Sub(changed) > queuedFor {
			t.Fatalf("silent group %d sent at %v", group, p.Time.Sub(network.start))
		}
		if p.Time.Sub(described) > wire.SenderTimeout {
			t.Fatalf("no description left for %v", p.Time.Sub(described))
		}
	}
}

func TestSlowLinkShedsParityThenLayersAndRecovers(t *testing.T) {
	const slowFor, length = 30 * time.Second, 75 * time.Second
	queues := map[string]slowLink{
		"short queue": {depth: 40 * time.Millisecond},
		"deep queue":  {depth: 5 * time.Second},
		"blocking":    {depth: 100 * time.Millisecond, blocks: true},
	}
	for name, queue := range queues {
		for rate, levels := range map[int]int{1_500_000: 5, 450_000: 3} {
			t.Run(fmt.Sprint(name, " at ", rate), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					link := queue
					link.fakeNetwork, link.rate, link.until = newFakeNetwork(), rate, slowFor
					link.refuse = link.refuses
					_, reports := runWithCodec(t, layeredTalk(&link, length), layered{})

					settled := reports[10 : slowFor/time.Second-1]
					atLevel := 0
					for _, r := range settled {
						if r.Levels == levels && strings.Contains(r.Trouble, "link is too slow") {
							atLevel++
						}
					}
					first, last := settled[0], settled[len(settled)-1]
					dropped := float64(last.Dropped-first.Dropped) / float64(last.Packets-first.Packets)
					if atLevel < len(settled)*8/10 || dropped > 0.02 {
						t.Errorf("%d of %d reports have %d levels, and %.1f%% was dropped; the last is %+v", atLevel, len(settled), levels, 100*dropped, last)
					}
					if end := reports[len(reports)-3]; end.Trouble != "" || end.Levels != len(layeredRates) || end.ParityRate < 700_000 {
						t.Errorf("it has not recovered: %+v", end)
					}
					expectSmallQueue(t, &link, 15*time.Second, slowFor)
					maxMissing := 0
					if link.blocks {
						maxMissing = 10 // a file's sound skips the first waits, to stay in step
					}
					expectWholeSound(t, link.fakeNetwork, length, 2*time.Second, maxMissing)
					expectHonestDescriptions(t, link.fakeNetwork)
				})
			})
		}
	}
}

func expectSmallQueue(t *testing.T, link *slowLink, from, to time.Duration) {
	t.Helper()
	var delays []time.Duration
	for i, p := range link.sent {
		if at := p.Time.Sub(link.start); at >= from && at < to {
			delays = append(delays, link.delays[i])
		}
	}
	slices.Sort(delays)
	if p90 := delays[len(delays)*9/10]; p90 > 200*time.Millisecond {
		t.Errorf("a tenth of the packets waited for %v or more", p90)
	}
}

func TestOutageShedsNothingAfterwards(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := newFakeNetwork()
		network.refuse = func(*transport.Packet) bool {
			return (time.Since(network.start) - 4*time.Second).Abs() < 1550*time.Millisecond
		}
		_, reports := runWithCodec(t, layeredTalk(network, 10*time.Second), layered{})
		if r := reports[6]; r.Trouble != "" || r.Levels != len(layeredRates) {
			t.Errorf("a second after the outage: %+v", r)
		}
	})
}

func TestShedLayerSkipsNoSequenceNumber(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		link := &slowLink{fakeNetwork: newFakeNetwork(), rate: 800_000, depth: 5 * time.Second, until: 3 * time.Second}
		link.refuse = link.refuses
		runWithCodec(t, layeredTalk(link, 20*time.Second), layered{})
		top, pause := link.frames(len(layeredRates)-1), time.Duration(0)
		for i := 1; i < len(top); i++ {
			pause = max(pause, top[i].left-top[i-1].left)
			if top[i].Sequence != top[i-1].Sequence+1 {
				t.Fatalf("number %d followed %d", top[i].Sequence, top[i-1].Sequence)
			}
		}
		if pause < minHold {
			t.Errorf("the top layer paused for only %v", pause)
		}
	})
}

func TestMaxRateIsKept(t *testing.T) {
	const length = 10 * time.Second
	for maxRate, levels := range map[int]int{500_000: 3, 1_000_000: 4, 1_500_000: 5} {
		synctest.Test(t, func(t *testing.T) {
			network := newFakeNetwork()
			c := layeredTalk(network, length)
			c.MaxRate = maxRate
			_, reports := runWithCodec(t, c, layered{})
			for _, r := range reports[1 : len(reports)-1] {
				sent, saysSo := r.Rate+r.ParityRate, strings.Contains(r.Trouble, "maximum rate")
				if sent > maxRate || r.Levels != levels || saysSo != (levels < len(layeredRates)) {
					t.Fatalf("within %d: %+v", maxRate, r)
				}
			}
			if r := reports[5]; r.Rate+r.ParityRate < maxRate*2/3 {
				t.Errorf("little of %d is used: %+v", maxRate, r)
			}
			expectWholeSound(t, network, length, 2*clockCheckInterval, 0)
			expectHonestDescriptions(t, network)
		})
	}
}

func TestSlowEncoderShedsLayersAndKeepsTheSound(t *testing.T) {
	const slowFor, length = 20 * time.Second, 80 * time.Second
	for _, live := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			network := newFakeNetwork()
			cost := func(levels int) time.Duration {
				if time.Since(network.start) > slowFor {
					return time.Millisecond
				}
				return frameInterval/4 + 3*frameInterval*time.Duration(layeredRates[levels-1])/1_024_000
			}
			c := layeredTalk(network, length)
			c.Source = &fakePicture{script{live: live}}
			_, reports := runWithCodec(t, c, layered{cost: cost})

			before, slow, end := reports[5], reports[15], reports[len(reports)-3]
			if slow.Levels != 2 || !strings.Contains(slow.Trouble, "CPU is too slow") || slow.Frames-before.Frames < 450 {
				t.Errorf("live=%v: after %d frames came %+v", live, before.Frames, slow)
			}
			if end.Levels != len(layeredRates) || end.Trouble != "" {
				t.Errorf("live=%v: it has not recovered: %+v", live, end)
			}
			expectWholeSound(t, network, length, maxSourceLag, 0)
		})
	}
}

func TestEncoderThatNothingRelievesSkipsFramesAndKeepsTheSound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const length = 10 * time.Second
		network := newFakeNetwork()
		runWithCodec(t, layeredTalk(network, length), layered{cost: func(int) time.Duration { return 200 * time.Millisecond }})
		pictures := network.frames(0)
		if len(pictures) < 45 {
			t.Errorf("%d pictures left", len(pictures))
		}
		expectInStep(t, pictures, 0, 400*time.Millisecond)
		expectWholeSound(t, network, length, 250*time.Millisecond, 5) // it starts after the first picture
	})
}

func TestFitShedsNoMoreThanItMust(t *testing.T) {
	layout, _ := DefaultParity().layout(frameInterval)
	rapid.Check(t, func(t *rapid.T) {
		d := &wire.Description{Layout: layout, Tracks: make([]wire.Track, 3)}
		d.Tracks[2].Media = wire.Audio
		for i, layers := range []int{rapid.IntRange(1, 10).Draw(t, "layers"), 3, 1} {
			for range layers {
				rate := rapid.IntRange(16_000, 2_000_000).Draw(t, "rate")
				d.Tracks[i].Layers = append(d.Tracks[i].Layers, wire.Layer{Rate: rate, Packets: rate / 30_000, ParitySize: 1000})
			}
		}
		limit := rapid.IntRange(1, rateOf(d)).Draw(t, "limit")
		fit(d, limit)

		silent := d.Silent()
		if rateOf(d) > limit && silent.Len() < d.FirstProbe()-len(d.Tracks) {
			t.Fatalf("it sends %d", rateOf(d))
		}
		var lastShed *wire.Layer
		for _, l := range byDispensability(d) {
			if l.Shed && !l.enhancement {
				t.Fatal("a track's first layer is shed")
			}
			if l.Shed {
				lastShed = l.Layer
			}
			l.SilentParity = len(layout.Groups)
		}
		if lastShed != nil && rateOf(d)+lastShed.Rate <= limit {
			t.Fatalf("a layer of %d is shed, though it fits beside %d", lastShed.Rate, rateOf(d))
		}
	})
}
