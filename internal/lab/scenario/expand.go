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

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/track/codecs"
)

// Bounds on a scenario, and so on the memory that it and its report need.
const (
	minDuration  = time.Second
	maxDuration  = time.Hour
	maxTables    = 32 // of each kind
	maxSenders   = 8
	maxReceivers = 5000
	maxDSCP      = 63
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

// expander builds a trial table by table.
type expander struct {
	Trial
	named    map[string]bool
	switches map[string]int // nodes by name
	hosts    map[string]int // the first node of each receiver set
	members  int
	traces   *traceFiles
}

func (f *file) expand(seed uint64) (*Trial, error) {
	e := &expander{named: map[string]bool{rootName: true}, switches: map[string]int{rootName: Root}, hosts: map[string]int{}}
	e.Seed, e.traces = seed, f.traces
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
	broadcasts := f.Broadcasts
	if len(broadcasts) == 0 {
		broadcasts = make([]broadcastTable, 1)
	}
	if err := addTables(e, "broadcast", broadcasts, maxSenders, e.addBroadcast); err != nil {
		return nil, err
	}
	if err := addTables(e, "switch", f.Switches, maxTables, e.addSwitch); err != nil {
		return nil, err
	}
	if err := addTables(e, "receiver", f.Receivers, maxTables, e.addReceiverSet); err != nil {
		return nil, err
	}
	if err := addTables(e, "cross", f.Cross, maxTables, e.addFlow); err != nil {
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
func addTables[T table](e *expander, kind string, tables []T, limit int, add func(string, T) error) error {
	if len(tables) > limit {
		return fmt.Errorf("%d [[%s]] tables are too many: keep to %d", len(tables), kind, limit)
	}
	for i, t := range tables {
		name := nameOf(t, kind, i)
		switch {
		case !plainName().MatchString(name):
			return fmt.Errorf("%s %d: name = %.60q is not plain: use up to 40 letters, digits, spaces and ,.%%+()/_- and start with a letter or digit", kind, i+1, name)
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

func (e *expander) addBroadcast(name string, t broadcastTable) error {
	networkDriven, err := choose("mode", cmp.Or(t.Mode, "rlm"), map[string]bool{"rlm": false, "nlm": true})
	b := Broadcast{
		Name: name, Node: e.add(Node{Name: name}), Rates: t.Rates.Ints(),
		Start: time.Duration(t.Start), Still: time.Duration(t.Still), SourceSpecific: t.SourceSpecific,
		Codec: t.Codec, IPv6: t.IPv6, NetworkDriven: networkDriven,
	}
	if b.Rates == nil {
		b.Rates = DefaultRates()
	}
	e.Broadcasts = append(e.Broadcasts, b)
	_, codecErr := codecs.Video(t.Codec)
	return cmp.Or(err, codecErr, e.beforeEnd("start", b.Start))
}

// DefaultRates returns the ladder of a broadcast that gives none. It does not
// follow the picture's size, so that a scenario's links suit any source.
func DefaultRates() []int { return []int{64_000, 128_000, 256_000, 512_000, 1_024_000, 2_048_000} }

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

func (e *expander) addReceiverSet(name string, t receiverTable) error {
	set := ReceiverSet{
		Name: name, Adapt: cmp.Or(t.Adapt, "fast"), Repair: cmp.Or(t.Repair, "hybrid"), Relay: t.Relay,
		Layers: t.Layers, MaxRate: int(t.MaxRate), Latency: time.Duration(t.Latency),
	}
	count, start, spread := 1, time.Duration(t.Start), time.Duration(t.Spread)
	if t.Count != nil {
		count = *t.Count
	}
	broadcasts := map[string]int{}
	for i, b := range e.Broadcasts {
		broadcasts[b.Name] = i
	}
	node, linkErr := e.linkedNode(name, t.Behind, t.LinkKeys, t.Changes)
	watched, watchErr := choose("watch", cmp.Or(t.Watch, e.Broadcasts[0].Name), broadcasts)
	_, adaptErr := choose("adapt", set.Adapt, Adapters)
	_, repairErr := choose("repair", set.Repair, Repairs)
	_, relayErr := choose("relay", cmp.Or(set.Relay, "auto"), Tunnels)
	latencyErr := checkMax("latency", set.Latency, maxWait)
	startErr := e.beforeEnd("start", start)
	spreadErr := checkMax("spread", spread, e.Duration-start)
	if err := cmp.Or(linkErr, watchErr, adaptErr, repairErr, relayErr, latencyErr, startErr, spreadErr); err != nil {
		return err
	}
	switch layers := min(len(e.Broadcasts[watched].Rates), codec.MaxLayers); {
	case count < 1 || count > maxReceivers-e.members:
		return fmt.Errorf("count = %d is out of range: give at least 1, and at most %d over all tables", count, maxReceivers)
	case set.Layers < 0 || set.Layers > layers:
		return fmt.Errorf("layers = %d is not on offer: give 1 to %d, or leave it out to adapt", set.Layers, layers)
	case t.Adapt != "" && e.Broadcasts[watched].NetworkDriven:
		return errors.New(`adapt has no effect where the network chooses the layers: remove it, or watch a broadcast with mode = "rlm"`)
	}

	if b := &e.Broadcasts[watched]; set.Relay != "" && b.Relay == 0 {
		b.Relay = e.add(Node{Name: "relay of " + b.Name})
	}
	set.Broadcast, e.hosts[name] = watched, len(e.Nodes)
	for i := range count {
		if count > 1 {
			node.Name = fmt.Sprintf("%s #%d", name, i+1)
		}
		set.Members = append(set.Members, Member{Node: e.add(node.furtherInTrace(float64(i) / float64(count))), Start: start + spread*time.Duration(i)/time.Duration(count)})
	}
	e.members += count
	e.ReceiverSets = append(e.ReceiverSets, set)
	return nil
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
