package scenario

import (
	"fmt"
	"maps"
	"slices"

	"github.com/layercast/layercast/codec"
)

// League is the key of a sweep that plays the scenario once with each controller,
// and once pinned to each level.
const League = "adapt"

// league returns the trials of the controllers, and then those of the levels.
func (f *file) league(seed uint64) ([]*Trial, error) {
	names, err := f.contenders()
	if err != nil {
		return nil, err
	}
	var trials []*Trial
	add := func(label, adapt string, level int) error {
		varied, err := f.varied(axis{receiver: func(t *receiverTable, _ float64) { t.Adapt, t.Layers = adapt, level }}, 0)
		if err != nil {
			return err
		}
		trial, err := varied.expand(seed)
		if err != nil {
			return err
		}
		trial.Label, trial.Value, trial.Pinned = label, float64(len(trials)), level
		trials = append(trials, trial)
		return nil
	}
	for _, name := range names {
		if err := add(name, name, 0); err != nil {
			return nil, err
		}
	}
	levels := codec.MaxLayers
	for _, b := range f.Broadcasts {
		levels = min(levels, len(b.rates()))
	}
	for level := 1; level <= levels; level++ {
		if err := add(fmt.Sprint("level ", level), "", level); err != nil {
			return nil, err
		}
	}
	return trials, checkReceiverTime(trials...)
}

// contenders returns the controllers that the sweep lists, or else all of them,
// the built-in ones last.
func (f *file) contenders() ([]string, error) {
	var names []string
	for _, value := range f.Sweep.Values {
		name := fmt.Sprint(value)
		if _, err := choose("sweep.values", name, f.controllers); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
	if len(names) == 0 {
		names = slices.DeleteFunc(slices.Sorted(maps.Keys(f.controllers)), func(name string) bool { return Adapters[name] != nil })
		names = append(names, "fast", "classic")
	}
	if len(names) > maxTrials {
		return nil, fmt.Errorf("%d controllers are too many for a league: list up to %d in sweep.values", len(names), maxTrials)
	}
	return names, nil
}
