package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/rlm"
)

// Bounds on a scenario, and so on the memory that it and its report need.
const (
	minDuration   = time.Second
	maxDuration   = time.Hour
	maxTables     = 64 // of each kind
	maxBroadcasts = 64
	maxReceivers  = 5000
	maxDSCP       = 63
	// maxReceiverTime bounds receivers times duration, over all trials.
	maxReceiverTime = 150 * time.Hour
)

// skipDivisor makes summaries leave out the first quarter, if skip is not given.
const skipDivisor = 4

// rootName is what behind means when it is left out.
const rootName = "root"

// plainName matches a name that is safe in terminals and spreadsheets, where it
// cannot start a formula. It is compiled on use, as it would otherwise add 5 ms
// to every command's start.
var plainName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[\pL\pN][\pL\pM\pN ,.%+()/_-]{0,39}$`) })

const plainAdvice = "use up to 40 letters, digits, spaces and ,.%+()/_- and start with a letter or digit"

// expander builds a trial table by table.
type expander struct {
	Trial
	named       map[string]bool
	switches    map[string]int   // nodes by name
	hosts       map[string]int   // the first node of each receiver set
	broadcasts  map[string][]int // the indexes of each table's
	members     int
	stagger     time.Duration // 0 keeps the times as written
	controllers map[string]func(seed uint64) rlm.Controller
	traces      *traceStore
}

func (f *file) expand(seed uint64) (*Trial, error) {
	e := &expander{
		named: map[string]bool{rootName: true}, switches: map[string]int{rootName: Root}, hosts: map[string]int{},
		broadcasts: map[string][]int{}, traces: f.traces, controllers: f.controllers,
	}
	e.Seed = seed
	if seed != f.Seed {
		e.stagger = time.Duration(f.Stagger)
	}
	e.Duration = time.Duration(f.Duration)
	e.Skip = e.Duration / skipDivisor
	if f.Skip != nil {
		e.Skip = time.Duration(*f.Skip)
	}
	switch {
	case e.Duration < minDuration || e.Duration > maxDuration:
		return nil, fmt.Errorf("duration = %v is out of range: give %v to %v", e.Duration, minDuration, maxDuration)
	case e.Skip >= e.Duration:
		return nil, fmt.Errorf("skip = %v leaves nothing to measure: give less than the duration of %v", e.Skip, e.Duration)
	case len(f.Receivers) == 0:
		return nil, errors.New("nobody is watching: add a [[receiver]] table")
	case f.Sweep == nil && slices.ContainsFunc(f.Receivers, func(t receiverTable) bool { return t.SweepScale != nil }):
		return nil, errors.New("sweep_scale has nothing to scale: add a [sweep] table, or remove it")
	}
	e.Nodes = []Node{{Name: rootName, Switch: true, Phases: []Phase{{}}}}
	if err := addTables(e, "broadcast", f.Broadcasts, e.addBroadcast); err != nil {
		return nil, err
	}
	if err := addTables(e, "switch", f.Switches, e.addSwitch); err != nil {
		return nil, err
	}
	if err := addTables(e, "receiver", f.Receivers, e.addReceiverSet); err != nil {
		return nil, err
	}
	if err := addTables(e, "cross", f.Cross, e.addFlow); err != nil {
		return nil, err
	}
	return &e.Trial, checkReceiverTime(&e.Trial)
}

type table interface{ name() string }

func (t broadcastTable) name() string { return t.Name }
func (t switchTable) name() string    { return t.Name }
func (t receiverTable) name() string  { return t.Name }
func (t crossTable) name() string     { return t.Name }

// nameOf makes up a name for table i of a kind if it has none.
func nameOf(t table, kind string, i int) string {
	return cmp.Or(t.name(), fmt.Sprintf("%s %d", kind, i+1))
}

// addTables adds the tables of one kind, and says which one an error is in.
func addTables[T table](e *expander, kind string, tables []T, add func(string, T) error) error {
	if len(tables) > maxTables {
		return fmt.Errorf("%d [[%s]] tables are too many: keep to %d", len(tables), kind, maxTables)
	}
	for i, t := range tables {
		name := nameOf(t, kind, i)
		switch {
		case !plainName().MatchString(name):
			return fmt.Errorf("%s %d: name = %.60q is not plain: %s", kind, i+1, name, plainAdvice)
		case e.named[name]:
			return fmt.Errorf("%s %d: name = %q is taken: choose another", kind, i+1, name)
		}
		e.named[name] = true
		if err := add(name, t); err != nil {
			return fmt.Errorf("%s %q: %w", kind, name, err)
		}
	}
	return nil
}

func (e *expander) add(n Node) int {
	if n.Phases == nil {
		n.Phases = []Phase{{}}
	}
	e.Nodes = append(e.Nodes, n)
	return len(e.Nodes) - 1
}

// linkedNode returns the node that a switch or receiver table describes.
func (e *expander) linkedNode(name, behind string, keys LinkKeys, changes []changeTable) (Node, error) {
	parent, err := choose("behind", cmp.Or(behind, rootName), e.switches)
	if err != nil {
		return Node{}, fmt.Errorf("%w, or put its [[switch]] table first", err)
	}
	list, err := phases(keys, changes, e.Duration)
	if err != nil {
		return Node{}, err
	}
	node := Node{Name: name, Parent: parent, Phases: list}
	err = e.addTrace(&node, keys)
	return node, err
}

func (e *expander) addSwitch(name string, t switchTable) error {
	node, err := e.linkedNode(name, t.Behind, t.LinkKeys, t.Changes)
	node.Switch = true
	e.switches[name] = e.add(node)
	return err
}

func (e *expander) addFlow(name string, t crossTable) error {
	targets := maps.Clone(e.switches)
	maps.Copy(targets, e.hosts)
	delete(targets, rootName)
	to, toErr := choose("to", t.To, targets)
	tcp, kindErr := choose("kind", t.Kind, map[string]bool{"tcp": true, "udp": false})
	c := simnet.Cross{
		Start: time.Duration(t.Start), Stop: time.Duration(t.Stop),
		Rate: int(t.Rate), On: time.Duration(t.On), Off: time.Duration(t.Off), Class: uint8(t.DSCP << link.ECNBits),
	}
	if err := cmp.Or(toErr, kindErr, e.beforeEnd("start", c.Start), checkMax("off", c.Off, maxDuration)); err != nil {
		return err
	}
	onOff := c.On != 0 || c.Off != 0
	switch {
	case t.DSCP < 0 || t.DSCP > maxDSCP:
		return fmt.Errorf("dscp = %d is out of range: give 0 to %d", t.DSCP, maxDSCP)
	case c.Stop != 0 && c.Stop <= c.Start:
		return fmt.Errorf("stop = %v is not after the start: give a later time, or leave it out", c.Stop)
	case tcp && (c.Rate != 0 || onOff):
		return errors.New(`TCP finds its own pace: remove rate, on and off, or set kind = "udp"`)
	case !tcp && (c.Rate == 0 || c.Rate > maxCrossRate):
		return fmt.Errorf(`rate is missing or too high: give UDP one up to %v, such as "500k"`, units.Rate(maxCrossRate))
	case onOff && min(c.On, c.Off) < time.Millisecond:
		return errors.New("on and off go together: give both, each at least 1ms, or neither")
	case tcp && !e.alwaysLimited(to):
		return fmt.Errorf("nothing holds TCP back on the way to %q: give a link there a rate, at most %v, for the whole run", t.To, units.Rate(maxCrossRate))
	}
	c.Start = e.staggered(name, c.Start, cmp.Or(min(c.Stop, e.Duration), e.Duration))
	if e.Nodes[to].Switch {
		to = e.add(Node{Name: name, Parent: to})
	}
	e.Flows = append(e.Flows, Flow{Name: name, TCP: tcp, From: e.add(Node{Name: name}), To: to, Cross: c})
	return nil
}

// maxCrossRate bounds the rate of cross traffic, and so the work of carrying it.
const maxCrossRate = 100_000_000

// alwaysLimited reports whether some link above a node bounds cross traffic in every phase.
func (e *expander) alwaysLimited(node int) bool {
	tooFast := func(p Phase) bool { return p.Down.MeanRate() == 0 || p.Down.MeanRate() > maxCrossRate }
	for _, n := range e.Path(node) {
		if !slices.ContainsFunc(e.Nodes[n].Phases, tooFast) {
			return true
		}
	}
	return false
}

func (e *expander) beforeEnd(key string, at time.Duration) error {
	if at >= e.Duration {
		return fmt.Errorf("%s = %v is too late: give a time before the end at %v, or a longer duration", key, at, e.Duration)
	}
	return nil
}

func choose[V any](key, value string, choices map[string]V) (V, error) {
	chosen, ok := choices[value]
	if !ok {
		return chosen, fmt.Errorf("%s = %.60q is unknown: choose from %s", key, value, strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
	}
	return chosen, nil
}

func checkReceiverTime(trials ...*Trial) error {
	var watched time.Duration
	for _, t := range trials {
		watched += t.Duration * time.Duration(t.ReceiverCount())
	}
	if watched > maxReceiverTime {
		return fmt.Errorf("the receivers would watch for %.0f hours in all, above the limit of %.0f: lower count or duration", watched.Hours(), maxReceiverTime.Hours())
	}
	return nil
}
