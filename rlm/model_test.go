package rlm_test

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/rlm"
)

const (
	ms     = time.Millisecond
	second = time.Second

	tick           = 20 * ms // between decisions
	frameTime      = 2 * tick
	maxPacket      = 1200
	ethernetHeader = 14
	unlimited      = 1_000_000_000
)

var ladder = []rlm.Step{
	{Layers: 1, Rate: 64_000}, {Layers: 2, Rate: 128_000}, {Layers: 3, Rate: 256_000},
	{Layers: 4, Rate: 512_000}, {Layers: 5, Rate: 1_024_000}, {Layers: 6, Rate: 2_048_000},
}

// model is a sender, one bottleneck with a drop-tail queue, and a receiver that
// does at once what its controller says. Tests may change the link between runs.
type model struct {
	rate     int           // of the bottleneck
	bucket   int           // bytes that it passes at once after a rest
	maxQueue time.Duration // longer waits are drops
	loss     float64       // random, after the bottleneck
	cross    int           // the rate of other traffic, which never yields
	heard    int           // an announcement for the next decision

	controller rlm.Controller
	random     *rand.Rand
	phase      time.Duration // the sender's clock at time 0

	now      time.Duration
	level    int
	freeAt   time.Duration // when the bottleneck will have paid for what it has taken
	inFlight []rlm.Arrival
	all, top rlm.Tally
	inRun    [7]bool       // by level: its last packet was lost
	probeAt  time.Duration // sender time of the probe asked for

	history history // one for each tick
}

type record struct {
	rlm.Decision
	at    time.Duration
	level int
	queue time.Duration
}

func newModel(c rlm.Controller, seed uint64, rate int) *model {
	m := &model{rate: rate, bucket: 1600, maxQueue: 200 * ms, controller: c, random: rand.New(rand.NewPCG(seed, 1)), level: 1}
	m.phase = time.Duration(1+m.random.IntN(1000)) * tick
	return m
}

// run passes a time, and returns what happened in it.
func (m *model) run(d time.Duration) history {
	first := len(m.history)
	for end := m.now + d; m.now < end; m.now += tick {
		m.deliver()
		m.decide()
		m.send()
	}
	return m.history[first:]
}

// runUntil runs until the level is reached, and reports whether that was within limit.
func (m *model) runUntil(level int, limit time.Duration) bool {
	for end := m.now + limit; m.level != level && m.now < end; {
		m.run(tick)
	}
	return m.level == level
}

func (m *model) deliver() {
	for len(m.inFlight) > 0 && m.inFlight[0].Time <= m.now {
		m.controller.Observe(m.inFlight[0])
		m.inFlight = m.inFlight[1:]
	}
}

func (m *model) decide() {
	clock := m.now + m.phase
	d := m.controller.Decide(rlm.Situation{
		Now: m.now, Clock: clock, Ladder: ladder, Held: ladder[m.level-1], All: m.all, Top: m.top, Heard: m.heard,
	})
	m.heard = 0
	m.level = 1
	for _, step := range ladder {
		if step.Rate <= d.Budget {
			m.level = step.Layers
		}
	}
	if d.Probe {
		m.probeAt = wire.NextProbeTime(clock)
	}
	m.history = append(m.history, record{Decision: d, at: m.now, level: m.level, queue: max(m.freeAt-m.now, 0)})
}

func (m *model) send() {
	if m.cross > 0 {
		m.enqueue(bytesIn(tick, m.cross))
	}
	if m.now+m.phase == m.probeAt {
		for i := range wire.ProbePackets {
			m.transmit(rlm.Arrival{Size: wire.ProbeSize, Probe: i + 1})
		}
	}
	if m.now%frameTime != 0 {
		return
	}
	below := 0
	for _, step := range ladder[:m.level] {
		bytes := bytesIn(frameTime, step.Rate-below)
		packets := (bytes + maxPacket - 1) / maxPacket
		for range packets {
			m.count(step.Layers, m.transmit(rlm.Arrival{Size: bytes / packets}))
		}
		below = step.Rate
	}
}

// transmit reports whether the packet will arrive.
func (m *model) transmit(a rlm.Arrival) bool {
	leaves, ok := m.enqueue(a.Size + ethernetHeader)
	if !ok || m.random.Float64() < m.loss {
		return false
	}
	a.Time, a.Sent, a.Queue = leaves, m.now+m.phase, leaves-m.now
	m.inFlight = append(m.inFlight, a)
	return true
}

// enqueue returns when so many bytes leave the bottleneck, unless they are dropped.
func (m *model) enqueue(bytes int) (leaves time.Duration, ok bool) {
	if m.freeAt-m.now > m.maxQueue {
		return 0, false
	}
	fullBucket := m.now - timeFor(m.bucket, m.rate)
	m.freeAt = max(m.freeAt, fullBucket) + timeFor(bytes, m.rate)
	return max(m.freeAt, m.now), true
}

func (m *model) count(layer int, arrived bool) {
	tallies := []*rlm.Tally{&m.all}
	if layer == m.level {
		tallies = append(tallies, &m.top)
	}
	for _, t := range tallies {
		switch {
		case arrived:
			t.Received++
		case m.inRun[layer]:
			t.Lost++
		default:
			t.Lost++
			t.Runs++
		}
	}
	m.inRun[layer] = !arrived
}

func bytesIn(d time.Duration, rate int) int { return int(d.Seconds() * float64(rate) / 8) }

func timeFor(bytes, rate int) time.Duration {
	return 8 * time.Duration(bytes) * second / time.Duration(rate)
}

type history []record

func (h history) any(f func(record) bool) bool { return slices.ContainsFunc(h, f) }

// shareOn returns the part of the time spent on a level.
func (h history) shareOn(level int) float64 {
	ticks := 0
	for _, r := range h {
		if r.level == level {
			ticks++
		}
	}
	return float64(ticks) / float64(len(h))
}

// changes returns the records at which the level rose, and those at which it fell.
func (h history) changes() (rises, falls history) {
	for i, r := range h[1:] {
		switch {
		case r.level > h[i].level:
			rises = append(rises, r)
		case r.level < h[i].level:
			falls = append(falls, r)
		}
	}
	return rises, falls
}
