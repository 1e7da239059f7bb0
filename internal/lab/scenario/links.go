package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
)

const (
	maxChanges      = 256
	minLinkRate     = 8000 // bits a second
	maxQueuePackets = 50_000
	maxBurst        = 1000
	maxBucket       = 100_000_000      // bytes
	maxWait         = 10 * time.Second // in a queue, on a wire or for a leave
	// maxReorder bounds the packets that each must be sorted among.
	maxReorder = time.Second

	defaultStallEvery = 10 * time.Second
)

// AQMs maps the values of the aqm key to kinds of queue.
var AQMs = map[string]link.AQM{"none": link.DropTail, "red": link.RED, "codel": link.CoDel, "fq_codel": link.FQCoDel}

// phases returns the states that a link goes through.
func phases(keys LinkKeys, changes []changeTable, duration time.Duration) ([]Phase, error) {
	if len(changes) > maxChanges {
		return nil, fmt.Errorf("%d change tables are too many: keep to %d, or use a trace", len(changes), maxChanges)
	}
	config, err := keys.config()
	if err != nil {
		return nil, err
	}
	list := []Phase{{LinkConfig: config}}
	for i, change := range changes {
		at, before := time.Duration(change.At), list[i].At
		switch {
		case at <= before || at >= duration:
			return nil, fmt.Errorf("change %d: at = %v is out of order: give a time after %v and before the end at %v", i+1, at, before, duration)
		case change.Priority != nil || change.Routed != nil:
			return nil, fmt.Errorf("change %d: priority and routed cannot change: set them in the link's own table", i+1)
		case change.Trace != nil || change.TraceStart != nil || change.AQM != nil:
			return nil, fmt.Errorf("change %d: aqm and the trace cannot change: set them in the link's own table", i+1)
		}
		keys.update(change.LinkKeys)
		if config, err = keys.config(); err != nil {
			return nil, fmt.Errorf("change %d: %w", i+1, err)
		}
		list = append(list, Phase{at, config})
	}
	return list, nil
}

// update takes over the keys that a change sets. Every field is a pointer.
func (k *LinkKeys) update(change LinkKeys) {
	if change.Queue != nil || change.QueuePackets != nil { // each takes the other's place
		k.Queue, k.QueuePackets = nil, nil
	}
	keys, changed := reflect.ValueOf(k).Elem(), reflect.ValueOf(change)
	for i := range changed.NumField() {
		if !changed.Field(i).IsNil() {
			keys.Field(i).Set(changed.Field(i))
		}
	}
}

// or returns a key's value, or its default if it is not set.
func or[T any](key *T, otherwise T) T {
	if key == nil {
		return otherwise
	}
	return *key
}

func durationOr(key *units.Duration, otherwise time.Duration) time.Duration {
	return time.Duration(or(key, units.Duration(otherwise)))
}

// config returns the link that the keys describe, but for its trace. Delay,
// jitter and loss work both ways, and all else on the way down only.
func (k LinkKeys) config() (simnet.LinkConfig, error) {
	up := link.Params{
		Loss: float64(or(k.Loss, 0)), LossBurst: or(k.Burst, 0),
		Delay: durationOr(k.Delay, 0), Jitter: durationOr(k.Jitter, 0),
	}
	down := up
	down.Aggregation = durationOr(k.Aggregation, 0)
	down.Reorder = durationOr(k.Reorder, 0)
	if k.Burst != nil && !within(*k.Burst, 1, maxBurst) {
		return simnet.LinkConfig{}, fmt.Errorf("burst = %v is not a mean number of packets lost in a row: give 1 to %d", *k.Burst, maxBurst)
	}
	leave := durationOr(k.Leave, 0)
	err := cmp.Or(
		k.setRate(&down), k.setQueue(&down), k.setStalls(&down),
		checkMax("delay", down.Delay, maxWait), checkMax("jitter", down.Jitter, maxWait), checkMax("leave", leave, maxWait),
		checkMax("aggregation", down.Aggregation, maxWait), checkMax("reorder", down.Reorder, maxReorder))
	return simnet.LinkConfig{Down: down, Up: up, Leave: leave, Flood: !or(k.Querier, true), Routed: or(k.Routed, false)}, err
}

func (k LinkKeys) setRate(p *link.Params) error {
	p.Rate = int(or(k.Rate, 0))
	p.PeakRate = int(or(k.PeakRate, 0))
	p.Bucket = or(k.Bucket, link.DefaultBucket)
	needsRate := k.Bucket != nil || k.PeakRate != nil || k.AQM != nil || or(k.Policer, false)
	switch {
	case p.Rate > 0 && p.Rate < minLinkRate:
		return fmt.Errorf("rate = %v is too slow: give at least %v, or 0 for no limit", units.Rate(p.Rate), units.Rate(minLinkRate))
	case p.Bucket < link.DefaultBucket || p.Bucket > maxBucket:
		return fmt.Errorf("bucket = %d is out of range: give %d to %d bytes", p.Bucket, link.DefaultBucket, maxBucket)
	case p.PeakRate > 0 && p.PeakRate <= p.Rate:
		return fmt.Errorf("peak_rate = %v is no peak: give more than the rate of %v", units.Rate(p.PeakRate), units.Rate(p.Rate))
	case needsRate && k.Rate == nil && k.Trace == nil:
		return errors.New("aqm, bucket, peak_rate and policer need a rate: give one, or 0 until a change does")
	}
	return nil
}

func (k LinkKeys) setQueue(p *link.Params) (err error) {
	if p.AQM, err = choose("aqm", or(k.AQM, "none"), AQMs); err != nil {
		return err
	}
	p.Priority = or(k.Priority, false)
	inPackets, policer := k.QueuePackets != nil, or(k.Policer, false)
	queue, packets := durationOr(k.Queue, link.DefaultQueue), or(k.QueuePackets, 1)
	switch {
	case queue < time.Millisecond:
		return errors.New("queue holds nothing: give at least 1ms, or set policer = true")
	case packets < 1 || packets > maxQueuePackets:
		return fmt.Errorf("queue_packets = %d is out of range: give 1 to %d", packets, maxQueuePackets)
	case inPackets && k.Queue != nil:
		return errors.New("queue and queue_packets both size the queue: remove one")
	case p.Priority && (inPackets || p.AQM != link.DropTail):
		return errors.New("priority is for a plain queue that is sized in time: remove it, or aqm and queue_packets")
	case policer && p.AQM != link.DropTail:
		return errors.New("a policer has no queue to manage: remove policer or aqm")
	case policer:
	case inPackets:
		p.QueuePackets = packets
	default:
		p.Queue = queue
	}
	return checkMax("queue", queue, maxWait)
}

func (k LinkKeys) setStalls(p *link.Params) error {
	p.Stall = durationOr(k.Stall, 0)
	if p.Stall == 0 {
		if k.Stall == nil && k.StallEvery != nil {
			return errors.New("stall_every has no stall to repeat: add stall, or remove it")
		}
		return nil
	}
	p.StallEvery = durationOr(k.StallEvery, defaultStallEvery)
	if p.Stall >= p.StallEvery {
		return fmt.Errorf("stall = %v never ends: give less than stall_every, which is %v", p.Stall, p.StallEvery)
	}
	return checkMax("stall", p.Stall, maxWait)
}

// within is false for NaN, which TOML allows.
func within(value, low, high float64) bool { return value >= low && value <= high }

func checkMax(key string, value, limit time.Duration) error {
	if value > limit {
		return fmt.Errorf("%s = %v is too long: give at most %v", key, value, limit)
	}
	return nil
}
