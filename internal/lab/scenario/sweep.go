package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/layercast/layercast/internal/config/units"
)

const (
	maxTrials     = 16
	minSweepScale = 0.01
)

type sweepTable struct {
	Vary   string   `toml:"vary"`
	Values []any    `toml:"values"` // of the type that Vary names
	Of     []string `toml:"of"`
}

// An axis is a key that a sweep can vary: of a link, a receiver or a broadcast.
type axis struct {
	parse     func(raw string) (value float64, label string, err error)
	link      func(k *LinkKeys, value float64)
	receiver  func(t *receiverTable, value float64)
	broadcast func(t *broadcastTable, value float64)
}

var axes = map[string]axis{
	"rate":       {parse: parseRate, link: func(k *LinkKeys, v float64) { k.Rate = new(units.Rate(v)) }},
	"loss":       {parse: parsePercent, link: func(k *LinkKeys, v float64) { k.Loss = new(percent(v / 100)) }},
	"delay":      {parse: parseDelay, link: func(k *LinkKeys, v float64) { k.Delay = new(units.Duration(v * float64(time.Millisecond))) }},
	"max_rate":   {parse: parseRate, receiver: func(t *receiverTable, v float64) { t.MaxRate = units.Rate(v) }},
	"count":      {parse: parseCount, receiver: func(t *receiverTable, v float64) { t.Count = new(int(v)) }},
	"broadcasts": {parse: parseCount, broadcast: func(t *broadcastTable, v float64) { t.Count = new(int(v)) }},
	League:       {}, // which has no numbers
}

func parseRate(raw string) (float64, string, error) {
	rate, err := units.ParseRate(raw)
	if err == nil && rate == 0 {
		err = errors.New("no limit has no place on an axis: give a high rate instead of 0")
	}
	return float64(rate), units.FormatRate(rate), err
}

func parsePercent(raw string) (float64, string, error) {
	var p percent
	err := p.set(raw)
	return 100 * float64(p), fmt.Sprintf("%.4g%%", 100*float64(p)), err
}

func parseDelay(raw string) (float64, string, error) {
	var d units.Duration
	err := d.Set(raw)
	return float64(d) / float64(time.Millisecond), d.String(), err
}

func parseCount(raw string) (float64, string, error) {
	count, err := strconv.ParseUint(raw, 10, 16)
	if err != nil {
		return 0, "", fmt.Errorf("%.60q is not a count: give a whole number up to %d", raw, maxReceivers)
	}
	return float64(count), strconv.Itoa(int(count)), nil
}

// sweep expands the file once for each value.
func (f *file) sweep(seed uint64) ([]*Trial, error) {
	s := f.Sweep
	axis, err := choose("sweep.vary", s.Vary, axes)
	if err != nil {
		return nil, err
	}
	if s.Vary == League {
		return f.league(seed)
	}
	if len(s.Values) < 2 || len(s.Values) > maxTrials {
		return nil, fmt.Errorf("sweep.values has %d entries: give 2 to %d", len(s.Values), maxTrials)
	}
	var trials []*Trial
	for i, raw := range s.Values {
		value, label, err := axis.parse(fmt.Sprint(raw))
		if err != nil {
			return nil, fmt.Errorf("sweep.values: %w", err)
		}
		if i > 0 && value <= trials[i-1].Value {
			return nil, fmt.Errorf("sweep.values: %s does not exceed %s before it: list them rising", label, trials[i-1].Label)
		}
		varied, err := f.varied(axis, value)
		if err != nil {
			return nil, err
		}
		trial, err := varied.expand(seed)
		if err != nil {
			return nil, fmt.Errorf("with %s %s: %w", s.Vary, label, err)
		}
		trial.Value, trial.Label = value, label
		trials = append(trials, trial)
	}
	return trials, checkReceiverTime(trials...)
}

// varied returns a copy of f with one value set in the tables that the sweep
// names, or else in every receiver or broadcast.
func (f *file) varied(axis axis, value float64) (*file, error) {
	varied := *f
	varied.Switches, varied.Receivers = slices.Clone(f.Switches), slices.Clone(f.Receivers)
	varied.Broadcasts = slices.Clone(f.Broadcasts)
	setters := map[string]func(){}
	var usual []string
	for i := range varied.Receivers {
		t, scaled := &varied.Receivers[i], value
		name := nameOf(t, "receiver", i)
		if scale := t.SweepScale; scale != nil {
			if !within(*scale, minSweepScale, 1) {
				return nil, fmt.Errorf("receiver %.60q: sweep_scale = %v is out of range: give %v to 1", name, *scale, minSweepScale)
			}
			scaled *= *scale
		}
		switch {
		case axis.link != nil:
			setters[name] = func() { axis.link(&t.LinkKeys, scaled) }
		case axis.receiver != nil:
			setters[name] = func() { axis.receiver(t, scaled) }
		default:
			continue
		}
		usual = append(usual, name)
	}
	for i := range varied.Switches {
		if t := &varied.Switches[i]; axis.link != nil {
			setters[nameOf(t, "switch", i)] = func() { axis.link(&t.LinkKeys, value) }
		}
	}
	for i := range varied.Broadcasts {
		if t := &varied.Broadcasts[i]; axis.broadcast != nil {
			name := nameOf(t, "broadcast", i)
			setters[name] = func() { axis.broadcast(t, value) }
			usual = append(usual, name)
		}
	}
	of := f.Sweep.Of
	if len(of) == 0 {
		of = usual
	}
	for _, name := range of {
		set, err := choose("sweep.of", name, setters)
		if err != nil {
			return nil, err
		}
		set()
	}
	return &varied, nil
}
