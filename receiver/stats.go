package receiver

import (
	"cmp"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/receiver/internal/stream"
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
	Link    string  `json:"link,omitempty"`    // chosen by the sender: an http or https address
	Trouble string  `json:"trouble,omitempty"` // what is wrong with the network, in plain words

	SSRC       uint32  `json:"ssrc,omitempty"`        // of the sender
	SenderTime float64 `json:"sender_time,omitempty"` // the sender's Time for what arrives now, if it meets no queue

	Level  int   `json:"level"`            // layers of the main picture joined
	Rates  []int `json:"rates"`            // cumulative rate of each level on offer
	Parity []int `json:"parity"`           // parity groups held steadily, for each layer on offer
	Screen bool  `json:"screen,omitempty"` // the main picture is slides or a screen

	SecondLevel  int   `json:"second_level,omitempty"` // as Level, for a second picture
	SecondRates  []int `json:"second_rates,omitempty"`
	SecondScreen bool  `json:"second_screen,omitempty"`
	Sound        bool  `json:"sound"`                // the broadcast has sound, and it is being played
	Captions     bool  `json:"captions,omitempty"`   // likewise
	Designated   bool  `json:"designated,omitempty"` // it repairs its subnet, in a network-driven broadcast

	Rate       int     `json:"rate"` // everything received, parity included
	ParityRate int     `json:"parity_rate"`
	Loss       float64 `json:"loss"`     // share of packets lost lately, before repair
	QueueMS    float64 `json:"queue_ms"` // delay in the network's queues
	DelayMS    float64 `json:"delay_ms"` // playout delay

	Frames   uint64 `json:"frames"`
	Packets  uint64 `json:"packets"`
	Received uint64 `json:"received"` // layer packets that arrived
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

// traffic counts all that arrives, whoever sent it.
type traffic struct {
	packets, rejected  uint64
	bytes, parityBytes uint64
}

// counters run from the start of a reception, across senders.
type counters struct {
	traffic
	stream.Counters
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
	lost := c.All.Lost - earlier.All.Lost
	h.samples[h.count%lossSamples] = sample{now, c}
	h.count++
	return Stats{
		Time: now.Seconds(), Rates: []int{}, Parity: []int{},
		Rate:       int(8 * float64(c.bytes-then.bytes) / seconds),
		ParityRate: int(8 * float64(c.parityBytes-then.parityBytes) / seconds),
		Loss:       float64(lost) / float64(max(lost+c.All.Received-earlier.All.Received, 1)),
		Frames:     c.Frames, Packets: c.packets, Received: c.All.Received, Lost: c.All.Lost, Repaired: c.Repaired, Rejected: c.rejected + c.Rejected,
		SoundPlayed: c.SoundPlayed, SoundMissing: c.SoundMissing,
	}
}

func (r *Receiver) counters() counters {
	c := counters{traffic: r.traffic}
	c.bytes += r.subscriber.pathBytes
	c.rejected += r.selector.rejected
	if r.private != nil {
		c.rejected += r.private.Rejected()
	}
	if r.stream != nil {
		c.Counters = r.stream.Counters()
	}
	return c
}

func (r *Receiver) report(now time.Duration) {
	r.reportAt = now + statsInterval - now%statsInterval
	if r.config.Report == nil {
		return
	}
	stats := r.history.snapshot(now, r.counters())
	stats.State, stats.Trouble = stateOf(r.stream, now), r.selector.trouble
	stats.Joins, stats.Leaves = r.subscriber.ports.Joins, r.subscriber.ports.Leaves
	stats.Designated = r.nlm.Designated()
	if r.stream != nil {
		stats.SSRC, stats.SenderTime = r.stream.SSRC(), r.stream.SenderTime(now).Seconds()
		describeStream(&stats, r.stream, r.subscriber.decision.Parity[:])
	}
	if stats.State == Playing {
		stats.Trouble = r.subscriber.trouble()
	}
	stats.Trouble = cmp.Or(feedback.Trouble(r.network), stats.Trouble)
	r.config.Report(stats)
}

// describeStream fills in what a stream holds, given each layer's steady parity groups.
func describeStream(stats *Stats, s *stream.Stream, parity []int) {
	tracks := s.Description().Tracks
	stats.Name, stats.Link = s.Name(), s.Link()
	stats.QueueMS, stats.DelayMS = milliseconds(s.Queue()), milliseconds(s.Delay())
	stats.Level, stats.Rates = s.Level(stream.Main), tracks[stream.Main].Rates()
	stats.Screen = tracks[stream.Main].Screen
	stats.Parity = slices.Clone(parity[:len(stats.Rates)])
	if second, ok := s.Find(wire.Video, 1); ok {
		stats.SecondLevel, stats.SecondRates = s.Level(second), tracks[second].Rates()
		stats.SecondScreen = tracks[second].Screen
	}
	if sound, ok := s.Find(wire.Audio, 0); ok {
		stats.Sound = s.Level(sound) > 0
	}
	_, stats.Captions = s.Find(wire.Text, 0)
}

func stateOf(s *stream.Stream, now time.Duration) State {
	switch {
	case s == nil:
		return Waiting
	case s.Finished():
		return Ended
	case !s.Ended() && !s.Live(now):
		return Reconnecting
	}
	return Playing
}

func milliseconds(d time.Duration) float64 { return float64(d/(100*time.Microsecond)) / 10 }
