package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
)

const (
	maxChanges  = 256
	minLinkRate = 8000 // bits a second
	maxBurst    = 1000
	maxWait     = 10 * time.Second // in a queue, on a wire or for a leave
)

// phases returns the states that a link goes through.
func phases(keys LinkKeys, changes []changeTable, duration time.Duration) ([]Phase, error) {
	if len(changes) > maxChanges {
		return nil, fmt.Errorf("%d change tables are too many: keep to %d", len(changes), maxChanges)
	}
	config, err := keys.apply(simnet.LinkConfig{Down: link.Shaped(0)})
	if err != nil {
		return nil, err
	}
	list := []Phase{{LinkConfig: config}}
	for i, change := range changes {
		at, before := time.Duration(change.At), list[i].At
		if at <= before || at >= duration {
			return nil, fmt.Errorf("change %d: at = %v is out of order: give a time after %v and before the end at %v", i+1, at, before, duration)
		}
		if change.Priority != nil || change.Routed != nil {
			return nil, fmt.Errorf("change %d: priority and routed cannot change: set them in the link's own table", i+1)
		}
		if config, err = change.apply(config); err != nil {
			return nil, fmt.Errorf("change %d: %w", i+1, err)
		}
		list = append(list, Phase{at, config})
	}
	return list, nil
}

// apply returns c with the keys that are set. Only the way down has a rate;
// delay, jitter and loss work both ways.
func (k LinkKeys) apply(c simnet.LinkConfig) (simnet.LinkConfig, error) {
	down := &c.Down
	if k.Rate != nil {
		down.Rate = int(*k.Rate)
	}
	if k.Loss != nil {
		down.Loss = float64(*k.Loss)
	}
	if k.Burst != nil {
		down.LossBurst = *k.Burst
	}
	if k.Querier != nil {
		c.Flood = !*k.Querier
	}
	if k.Priority != nil {
		down.Priority = *k.Priority
	}
	if k.Routed != nil {
		c.Routed = *k.Routed
	}
	err := cmp.Or(
		setWait("queue", &down.Queue, k.Queue), setWait("delay", &down.Delay, k.Delay),
		setWait("jitter", &down.Jitter, k.Jitter), setWait("leave", &c.Leave, k.Leave))
	if err != nil {
		return c, err
	}
	switch {
	case down.Rate > 0 && down.Rate < minLinkRate:
		err = fmt.Errorf("rate = %v is too slow: give at least %v, or 0 for no limit", units.Rate(down.Rate), units.Rate(minLinkRate))
	case down.Queue < time.Millisecond:
		err = errors.New("queue holds nothing: give at least 1ms")
	case k.Burst != nil && !within(*k.Burst, 1, maxBurst):
		err = fmt.Errorf("burst = %v is not a mean number of packets lost in a row: give 1 to %d", *k.Burst, maxBurst)
	}
	c.Up = link.Params{Loss: down.Loss, LossBurst: down.LossBurst, Delay: down.Delay, Jitter: down.Jitter}
	return c, err
}

// within is false for NaN, which TOML allows.
func within(value, low, high float64) bool { return value >= low && value <= high }

func setWait(key string, to *time.Duration, value *units.Duration) error {
	if value != nil {
		*to = time.Duration(*value)
	}
	return checkMax(key, *to, maxWait)
}

func checkMax(key string, value, limit time.Duration) error {
	if value > limit {
		return fmt.Errorf("%s = %v is too long: give at most %v", key, value, limit)
	}
	return nil
}
