package scenario

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/link"
)

const (
	// cellular is the value of the trace key that asks for a made-up trace.
	cellular = "cellular"
	// A made-up trace lasts as long as its trial, within these bounds.
	minCellularPeriod = time.Minute
	maxCellularPeriod = 10 * time.Minute
	maxCellularRate   = 50_000_000
)

// traceStore reads or makes up each trace once, however many links and trials use it.
type traceStore struct {
	open func(name string) (io.ReadCloser, error)
	read map[string]*link.Trace

	cellular      map[cellularKey]*link.Trace
	cellularLines float64 // in all of them
}

type cellularKey struct {
	seed uint64
	rate int
}

func newTraceStore(open func(name string) (io.ReadCloser, error)) *traceStore {
	if open == nil {
		open = func(string) (io.ReadCloser, error) { return nil, fs.ErrNotExist }
	}
	return &traceStore{open: open, read: map[string]*link.Trace{}}
}

func (t *traceStore) get(name string) (*link.Trace, error) {
	if trace := t.read[name]; trace != nil {
		return trace, nil
	}
	file, err := t.open(name)
	if err != nil {
		return nil, fmt.Errorf("trace = %.200q: %w: give %q, or a Mahimahi file's path from the scenario's folder", name, err, cellular)
	}
	defer file.Close()
	trace, err := link.ParseTrace(file)
	if err != nil {
		return nil, fmt.Errorf("trace = %.200q: %w", name, err)
	}
	t.read[name] = trace
	return trace, nil
}

func (t *traceStore) forgetCellular() { t.cellular, t.cellularLines = map[cellularKey]*link.Trace{}, 0 }

func (t *traceStore) makeUp(key cellularKey, period time.Duration) (*link.Trace, error) {
	if t.cellular[key] == nil {
		t.cellularLines += float64(key.rate) * period.Seconds() / 8 / link.TraceBytes
		if t.cellularLines > link.MaxTraceLines {
			return nil, fmt.Errorf("the cellular traces would list over %d times in all: lower rate, duration or seeds", link.MaxTraceLines)
		}
		t.cellular[key] = link.Cellular(key.seed, key.rate, period)
	}
	return t.cellular[key], nil
}

// addTrace gives every phase of a node's link the trace that its keys ask for.
func (e *expander) addTrace(n *Node, keys LinkKeys) error {
	if keys.Trace == nil {
		if keys.TraceStart != nil {
			return errors.New("trace_start has no trace to start: add trace, or remove it")
		}
		return nil
	}
	rate := n.Phases[0].Down.Rate
	trace, err := e.trace(*keys.Trace, rate)
	if err != nil {
		return err
	}
	offset := time.Duration(e.chance("trace") * float64(trace.Period()))
	if keys.TraceStart != nil {
		offset = time.Duration(*keys.TraceStart) % trace.Period()
	}
	n.Trace = filepath.Base(*keys.Trace)
	for i := range n.Phases {
		down := &n.Phases[i].Down
		switch {
		case down.Rate != rate:
			return fmt.Errorf("change %d: the trace sets this link's rate: remove rate, or change that of a switch above", i)
		case down.Bucket != link.DefaultBucket || down.PeakRate != 0 || down.Polices():
			return errors.New("a link with a trace has no token bucket: remove bucket, peak_rate and policer")
		}
		down.Trace, down.TraceOffset = trace, offset
		down.Rate, down.Bucket = 0, 0
	}
	return nil
}

// trace returns a file's trace, or one made up from the trial's seed. Cellular
// links of one trial rise and fall together, so that their receivers compare fairly.
func (e *expander) trace(name string, rate int) (*link.Trace, error) {
	switch {
	case name != cellular && rate != 0:
		return nil, errors.New("the trace sets this link's rate: remove rate")
	case name != cellular:
		return e.traces.get(name)
	case rate == 0 || rate > maxCellularRate:
		return nil, fmt.Errorf("trace = %q needs a mean rate: give rate, up to %v", cellular, units.Rate(maxCellularRate))
	}
	return e.traces.makeUp(cellularKey{e.Seed, rate}, min(max(e.Duration, minCellularPeriod), maxCellularPeriod))
}

// furtherInTrace returns the node with its trace, if it has one, started later by
// a share of its period.
func (n Node) furtherInTrace(share float64) Node {
	trace := n.Phases[0].Down.Trace
	if trace == nil {
		return n
	}
	n.Phases = slices.Clone(n.Phases)
	for i := range n.Phases {
		n.Phases[i].Down.TraceOffset += time.Duration(share * float64(trace.Period()))
	}
	return n
}
