package lab

import (
	"cmp"
	"math"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// Tick is the time between samples.
const Tick = 250 * time.Millisecond

// Never stands for the time of something that did not happen.
const Never time.Duration = -1

func ticks(d time.Duration) int { return int(d / Tick) }

// Record is what was measured in one trial.
type Record struct {
	*scenario.Trial
	Played    time.Duration    // less than Duration if it was stopped
	Gathered  bool             // from statistics files, which say nothing of links or control traffic
	Late      int              // ticks that the machine woke late for
	Receivers [][]*ReceiverLog // by receiver set, then member
	Senders   []*SenderLog     // by broadcast
	Links     []*Link          // those that have a queue
	Traffic   []*Traffic
}

// ReceiverLog is what one receiver saw.
type ReceiverLog struct {
	scenario.Member
	Samples      []Sample
	FirstPicture time.Duration // from its start or its sender's; negative if none came
	Trouble      string        // the last that it reported
	Decisions    []Decision
	Unrecorded   int // decisions that there was no room for
}

// Sample is a receiver's state at one time.
type Sample struct {
	At               time.Duration // from the trial's start
	Level            int
	Rate, ParityRate int     // IP bits a second, over the last second
	Loss             float64 // share of packets lately lost, before repair
	QueueMS          float64 // the receiver's estimate of the time in queues

	// Since the previous sample.
	Shown   Pictures
	Transit Transit

	// Counts from the receiver's start.
	Changes        uint64 // of level: however brief, unless the network chooses it
	Joins          uint64
	Received       uint64 // layer packets
	Lost, Repaired uint64
	ControlBytes   uint64 // IP bytes sent: reports, announcements, requests and repairs
}

// NewSample returns what a receiver's statistics say.
func NewSample(at time.Duration, stats *receiver.Stats) Sample {
	return Sample{
		At: at, Level: stats.Level, Rate: stats.Rate, ParityRate: stats.ParityRate, Loss: stats.Loss, QueueMS: stats.QueueMS,
		Joins: stats.Joins, Received: stats.Received, Lost: stats.Lost, Repaired: stats.Repaired,
	}
}

// Transit sums how long packets took from the sender, by the lab's own clock.
type Transit struct {
	Count int
	Sum   time.Duration
}

func (t *Transit) add(u Transit) {
	t.Count += u.Count
	t.Sum += u.Sum
}

// MS returns the mean, or NaN with no packets.
func (t Transit) MS() float64 { return float64(t.Sum) / float64(time.Millisecond) / float64(t.Count) }

// SenderLog is what one sender reported.
type SenderLog struct {
	Samples []SenderSample
	Trouble string // the last
}

// SenderSample is a sender's state at one time.
type SenderSample struct {
	At               time.Duration // from the trial's start
	Rate, ParityRate int           // IP bits a second, since the previous sample
	Viewers          int
	Dropped          uint64 // packets that never left, from its start
}

// Add records a sender's statistics.
func (l *SenderLog) Add(at time.Duration, stats *sender.Stats) {
	l.Samples = append(l.Samples, SenderSample{at, stats.Rate, stats.ParityRate, stats.Viewers, stats.Dropped})
	l.Trouble = cmp.Or(stats.Trouble, l.Trouble)
}

// Pictures sums over frames shown. Only a receiver set's first member decodes, so
// for the others it stays empty.
type Pictures struct {
	Count int
	MSE   float64       // the sum of each frame's mean squared luma error
	Delay time.Duration // from capture to display
}

func (p *Pictures) add(q Pictures) {
	p.Count += q.Count
	p.MSE += q.MSE
	p.Delay += q.Delay
}

// PSNR returns that of the mean error, so that a few broken frames are not
// averaged away. It is NaN with no frames.
func (p Pictures) PSNR() float64 {
	const minMSE = 1e-4 // keeps a perfect picture finite
	return 10 * math.Log10(255*255/max(p.MSE/float64(p.Count), minMSE))
}

// DelayMS returns the mean delay, or NaN with no frames.
func (p Pictures) DelayMS() float64 {
	return float64(p.Delay) / float64(time.Millisecond) / float64(p.Count)
}

// Link records the downstream direction of one link.
type Link struct {
	Node     int
	Counters []link.Counters // at 0 and after each Tick
}

// Between returns the IP bits a second that left the queue from one tick to
// another, and the share of packets that it had no room for.
func (l *Link) Between(from, to int) (rate, dropped float64) {
	a, b := l.Counters[from], l.Counters[to]
	drops := b.Dropped - a.Dropped
	return bitRate(b.SentBytes-a.SentBytes, to-from), float64(drops) / float64(max(drops+b.Sent-a.Sent, 1))
}

// Traffic records one flow of cross traffic.
type Traffic struct {
	scenario.Flow
	Delivered []uint64 // IP bytes, at 0 and after each Tick
}

// Between returns the IP bits a second delivered from one tick to another.
func (t *Traffic) Between(from, to int) float64 {
	return bitRate(t.Delivered[to]-t.Delivered[from], to-from)
}

func bitRate(bytes uint64, ticks int) float64 {
	return 8 * float64(bytes) / (time.Duration(ticks) * Tick).Seconds()
}
