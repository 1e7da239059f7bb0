// Package lab plays scenarios with the product's own sender and receiver, in
// virtual time or on a real network made of namespaces, and measures them.
//
// Both kinds of network are a backend. Everything else is shared, so that a
// difference between their results is a difference between the networks.
package lab

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/lab/testbed"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/transport"
)

// backend is the network of one trial, whose nodes it knows by their index.
// Times count from the trial's start.
type backend interface {
	// Now may be called from any goroutine.
	Now() time.Duration
	// Go starts a program on a host at a time.
	Go(node int, at time.Duration, session transport.Session, program func(context.Context, transport.Network) error)
	// GoUnicast is Go for a program that has no use for groups.
	GoUnicast(node int, at time.Duration, program func(context.Context, transport.Network) error)
	// Relay starts a relay of one session on a host, at AMT's port.
	Relay(node int, session transport.Session, r *server.Relay)
	// Cross starts a flow on its timetable. The result counts its IP bytes delivered.
	Cross(flow scenario.Flow) (delivered func() uint64, err error)
	// Set changes the link above a node.
	Set(node int, config simnet.LinkConfig) error
	// Counters describes the way down the link above a node.
	Counters(node int) (link.Counters, error)
	// Run returns at a time, or as soon as a program fails.
	Run(until time.Duration) error
	// Close ends the programs, waits for them and removes the network.
	Close() error
}

// Config describes an experiment.
type Config struct {
	Scenario *scenario.Scenario
	Video    *Video
	// Progress, if set, is told often what share of the work is done. Calls do
	// not overlap.
	Progress func(done float64)
}

// Result is what an experiment measured.
type Result struct {
	Scenario *scenario.Scenario
	Video    string    // the source and its format, for people
	Real     bool      // not simulated
	Stopped  bool      // cancelled before the end
	Notes    []string  // for people, on how the figures came about
	Trials   []*Record // by seed, and then by value
}

// maxLateShare is the share of ticks for which a machine may wake late before
// the figures describe it as well as the network.
const maxLateShare = 0.02

// Runs groups the records by the swept value, each with its seeds in order. A
// run that was stopped is left out if another with its value was not, since it
// would bias their mean.
func (r *Result) Runs() [][]*Record {
	byValue := map[float64][]*Record{}
	for _, record := range r.Trials {
		byValue[record.Value] = append(byValue[record.Value], record)
	}
	var groups [][]*Record
	for _, value := range slices.Sorted(maps.Keys(byValue)) {
		runs := byValue[value]
		whole := slices.DeleteFunc(slices.Clone(runs), func(run *Record) bool { return ticks(run.Played) < ticks(run.Duration) })
		if len(whole) == 0 {
			whole = runs[:1]
		}
		groups = append(groups, whole)
	}
	return groups
}

// Overloaded reports whether the machine stalled too often in some trial.
func (r *Result) Overloaded() bool {
	return slices.ContainsFunc(r.Trials, func(t *Record) bool {
		return float64(t.Late) > maxLateShare*float64(ticks(t.Played))
	})
}

// Sim plays a scenario in virtual time. The result follows from the scenario,
// its seed and the video alone. If ctx is cancelled it holds what was
// measured until then.
func Sim(ctx context.Context, c Config) (*Result, error) {
	return c.runTrials(ctx, false, func(t *scenario.Trial) (backend, error) {
		return newSimulation(t, t.Seed), nil
	})
}

// Run plays a scenario in real time on the kernel's bridges. The process must
// be allowed to make network namespaces: see testbed.Permitted.
func Run(ctx context.Context, c Config) (*Result, error) {
	for _, t := range c.Scenario.Trials {
		if err := testbed.Check(t); err != nil {
			return nil, err
		}
	}
	// With few cores, coding would hold all of Go's threads for milliseconds and
	// keep packets waiting. Given more, the kernel shares the cores out, as it
	// would between separate programs.
	const minThreads = 16
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(max(runtime.GOMAXPROCS(0), minThreads)))
	return c.runTrials(ctx, true, func(t *scenario.Trial) (backend, error) {
		return testbed.Build(t, t.Seed)
	})
}

// runTrials plays the trials: in real time one by one, and otherwise on every core.
func (c Config) runTrials(ctx context.Context, realTime bool, build func(*scenario.Trial) (backend, error)) (*Result, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	trials, workers := c.Scenario.Trials, runtime.GOMAXPROCS(0)
	if realTime {
		workers = 1
	}
	records, errs := make([]*Record, len(trials)), make([]error, len(trials))
	receivers := 0
	for _, t := range trials {
		receivers += t.ReceiverCount()
	}
	advanced := c.progressCounter()
	work, cancel := context.WithCancel(ctx)
	defer cancel()

	pending := make(chan int, len(trials))
	for i := range trials {
		pending <- i
	}
	close(pending)
	runTrial := func(t *scenario.Trial) (*Record, error) {
		network, err := build(t)
		if err != nil {
			return nil, err
		}
		r := &trialRun{backend: network, trial: t, video: c.Video, controllers: c.Scenario.Controllers, realTime: realTime, maxDecisions: maxDecisions / receivers}
		return r.run(work, advanced)
	}

	var group sync.WaitGroup
	for range workers {
		group.Go(func() {
			for i := range pending {
				if work.Err() != nil {
					return
				}
				records[i], errs[i] = runTrial(trials[i])
				if errs[i] != nil {
					cancel()
				}
			}
		})
	}
	group.Wait()
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	records = slices.DeleteFunc(records, func(r *Record) bool { return r == nil })
	return &Result{Scenario: c.Scenario, Video: c.Video.String(), Real: realTime, Stopped: ctx.Err() != nil, Trials: records}, nil
}

func (c Config) check() error {
	for _, b := range c.Scenario.Trials[0].Broadcasts {
		switch {
		case !c.Video.none:
		case b.Still > 0:
			return fmt.Errorf("broadcast %q: still needs a picture to hold: remove it, or give a source other than %s", b.Name, NoSource)
		case b.Codec != "" && b.Codec != codecs.PVH:
			return fmt.Errorf("broadcast %q: only PVH's packets can be made without video: remove codec, or give a source other than %s", b.Name, NoSource)
		}
	}
	return nil
}

// progressCounter returns the function that every trial calls after each Tick.
func (c Config) progressCounter() func() {
	var lock sync.Mutex
	done, total := 0, 0
	for _, t := range c.Scenario.Trials {
		total += ticks(t.Duration)
	}
	return func() {
		lock.Lock()
		defer lock.Unlock()
		done++
		if c.Progress != nil {
			c.Progress(float64(done) / float64(total))
		}
	}
}
