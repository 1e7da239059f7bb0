package receiver

import (
	"cmp"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/rlm"
)

// State says what a receiver is doing.
type State string

// The states of a reception.
const (
	Waiting      State = "waiting" // no sender heard yet
	Playing      State = "playing"
	Reconnecting State = "reconnecting" // the sender has gone silent
	Ended        State = "ended"        // the sender said BYE
)

// Stats is a snapshot of a reception. Rates are IP bits a second over the last
// second; counts run from the start.
type Stats struct {
	Time    float64 `json:"time"` // seconds since the start
	State   State   `json:"state"`
	Name    string  `json:"name,omitempty"`    // chosen by the sender: untrusted text
	Trouble string  `json:"trouble,omitempty"` // what is wrong with the network, in plain words

	Level  int   `json:"level"`  // layers of the main picture joined
	Rates  []int `json:"rates"`  // cumulative rate of each level on offer
	Parity []int `json:"parity"` // parity groups held steadily, for each layer on offer

	SecondLevel int   `json:"second_level,omitempty"` // as Level, for a second picture
	SecondRates []int `json:"second_rates,omitempty"`
	Sound       bool  `json:"sound"`                // the broadcast has sound, and it is being played
	Designated  bool  `json:"designated,omitempty"` // it repairs its subnet, in a network-driven broadcast

	Rate       int     `json:"rate"` // everything received, parity included
	ParityRate int     `json:"parity_rate"`
	Loss       float64 `json:"loss"`     // share of packets lost lately, before repair
	QueueMS    float64 `json:"queue_ms"` // delay in the network's queues
	DelayMS    float64 `json:"delay_ms"` // playout delay

	Frames   uint64 `json:"frames"`
	Packets  uint64 `json:"packets"`
	Lost     uint64 `json:"lost"`     // layer packets that did not arrive
	Repaired uint64 `json:"repaired"` // those of them restored from parity
	Rejected uint64 `json:"rejected"` // malformed or foreign packets
	Joins    uint64 `json:"joins"`
	Leaves   uint64 `json:"leaves"`

	SoundPlayed  uint64 `json:"sound_played"`  // packets
	SoundMissing uint64 `json:"sound_missing"` // packets neither received nor repaired in time
}

const (
	statsInterval = 250 * time.Millisecond
	rateSamples   = 4 // one second
	lossSamples   = 12
)

// counters run from the start of a reception, across senders.
type counters struct {
	frames, packets, rejected uint64
	all, top                  rlm.Tally // of the layers, once reordering is ruled out
	repaired                  uint64
	joins, leaves             uint64
	bytes, parityBytes        uint64
	soundPlayed, soundMissing uint64
}

// history keeps recent counters, from which rates follow.
type history struct {
	samples [lossSamples]sample
	count   int
}

type sample struct {
	at time.Duration
	counters
}

func (h *history) ago(samples int) sample {
	if h.count < samples {
		return sample{}
	}
	return h.samples[(h.count-samples)%lossSamples]
}

// snapshot returns the part of Stats that counters give, and remembers them.
func (h *history) snapshot(now time.Duration, c counters) Stats {
	then, earlier := h.ago(rateSamples), h.ago(lossSamples)
	seconds := max(now-then.at, statsInterval).Seconds()
	lost := c.all.Lost - earlier.all.Lost
	h.samples[h.count%lossSamples] = sample{now, c}
	h.count++
	return Stats{
		Time: now.Seconds(), Rates: []int{}, Parity: []int{},
		Rate:       int(8 * float64(c.bytes-then.bytes) / seconds),
		ParityRate: int(8 * float64(c.parityBytes-then.parityBytes) / seconds),
		Loss:       float64(lost) / float64(max(lost+c.all.Received-earlier.all.Received, 1)),
		Frames:     c.frames, Packets: c.packets, Lost: c.all.Lost, Repaired: c.repaired, Rejected: c.rejected,
		Joins: c.joins, Leaves: c.leaves, SoundPlayed: c.soundPlayed, SoundMissing: c.soundMissing,
	}
}

func (r *Receiver) report(now time.Duration) {
	r.reportAt = now + statsInterval - now%statsInterval
	if r.config.Report == nil {
		return
	}
	stats := r.history.snapshot(now, r.counters)
	if r.private != nil {
		stats.Rejected += r.private.Rejected()
	}
	stats.State, stats.Trouble = r.state(now), r.tuner.trouble
	if s := r.stream; s != nil {
		stats.Name = s.name
		stats.QueueMS, stats.DelayMS = milliseconds(s.queue), milliseconds(s.playout.delay())
		stats.Level, stats.Rates = s.level(mainPicture), s.described(mainPicture).Rates()
		for n := range stats.Rates {
			stats.Parity = append(stats.Parity, r.subscriber.steady(n))
		}
		if s.tracks[secondPicture] != nil {
			stats.SecondLevel, stats.SecondRates = s.level(secondPicture), s.described(secondPicture).Rates()
		}
		stats.Sound = s.level(soundTrack) > 0
		if stats.State == Playing {
			stats.Trouble = r.subscriber.decision.Trouble
		}
	}
	stats.Trouble = cmp.Or(feedback.Trouble(r.config.Network), stats.Trouble)
	stats.Designated = r.driven.Designated()
	r.config.Report(stats)
}

func (r *Receiver) state(now time.Duration) State {
	switch s := r.stream; {
	case s == nil:
		return Waiting
	case s.ended && s.playout.finished():
		return Ended
	case !s.ended && now-s.heard > lostAfter:
		return Reconnecting
	}
	return Playing
}

func milliseconds(d time.Duration) float64 { return float64(d/(100*time.Microsecond)) / 10 }
