package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/track/codecs"
)

// DefaultRates returns the ladder of a broadcast that gives none. It does not
// follow the picture's size, so that a scenario's links suit any source.
func DefaultRates() []int { return []int{64_000, 128_000, 256_000, 512_000, 1_024_000, 2_048_000} }

func (t broadcastTable) rates() []int {
	if rates := t.Rates.Ints(); rates != nil {
		return rates
	}
	return DefaultRates()
}

// starts is when the programs of one table begin: at even steps over a spread.
type starts struct {
	first, spread time.Duration
	count         int
}

func (e *expander) checkStarts(s starts) error {
	return cmp.Or(e.beforeEnd("start", s.first), checkMax("spread", s.spread, e.Duration-s.first))
}

// nth returns the name and the start of program i of a table.
func (e *expander) nth(table string, s starts, i int) (name string, start time.Duration) {
	name = table
	if s.count > 1 {
		name = fmt.Sprintf("%s #%d", table, i+1)
	}
	return name, e.staggered(name, s.first+s.spread*time.Duration(i)/time.Duration(s.count), e.Duration)
}

func (e *expander) addBroadcast(name string, t broadcastTable) error {
	networkDriven, err := choose("mode", cmp.Or(t.Mode, "rlm"), map[string]bool{"rlm": false, "nlm": true})
	_, codecErr := codecs.Video(t.Codec)
	times := starts{time.Duration(t.Start), time.Duration(t.Spread), or(t.Count, 1)}
	if err := cmp.Or(err, codecErr, e.checkStarts(times)); err != nil {
		return err
	}
	switch {
	case times.count < 1 || times.count > maxBroadcasts-len(e.Broadcasts):
		return fmt.Errorf("count = %d is out of range: give at least 1, and at most %d over all tables", times.count, maxBroadcasts)
	case t.ECN && networkDriven:
		return errors.New(`no receiver heeds marks where the network chooses the layers: remove ecn, or set mode = "rlm"`)
	}
	b := Broadcast{
		Table: name, Rates: t.rates(), Still: time.Duration(t.Still), SourceSpecific: t.SourceSpecific,
		Codec: t.Codec, IPv6: t.IPv6, ECN: t.ECN, Parity: or(t.Parity, true), NetworkDriven: networkDriven,
	}
	for i := range times.count {
		b.Name, b.Start = e.nth(name, times, i)
		b.Node = e.add(Node{Name: b.Name})
		e.broadcasts[name] = append(e.broadcasts[name], len(e.Broadcasts))
		e.Broadcasts = append(e.Broadcasts, b)
	}
	return nil
}

// addReceiverSet adds count receivers for each broadcast of the table that they watch.
func (e *expander) addReceiverSet(name string, t receiverTable) error {
	set := ReceiverSet{
		Name: name, Adapt: cmp.Or(t.Adapt, "fast"), Repair: cmp.Or(t.Repair, "hybrid"), Relay: t.Relay,
		Layers: t.Layers, MaxRate: int(t.MaxRate), Latency: time.Duration(t.Latency),
	}
	node, linkErr := e.linkedNode(name, t.Behind, t.LinkKeys, t.Changes)
	watched, watchErr := choose("watch", cmp.Or(t.Watch, e.Broadcasts[0].Table), e.broadcasts)
	if err := cmp.Or(linkErr, watchErr); err != nil {
		return err
	}
	set.Broadcast = watched[0]
	count := or(t.Count, 1)
	times := starts{time.Duration(t.Start), time.Duration(t.Spread), count * len(watched)}
	if err := cmp.Or(e.checkSet(&set, t), e.checkStarts(times)); err != nil {
		return err
	}
	if count < 1 || count > (maxReceivers-e.members)/len(watched) {
		return fmt.Errorf("count = %d is out of range: give at least 1, and at most %d receivers over all tables", count, maxReceivers)
	}

	for _, i := range watched {
		if b := &e.Broadcasts[i]; set.Relay != "" && b.Relay == 0 {
			b.Relay = e.add(Node{Name: "relay of " + b.Name})
		}
	}
	e.hosts[name] = len(e.Nodes)
	for i := range times.count {
		member := Member{Broadcast: watched[i%len(watched)]}
		node.Name, member.Start = e.nth(name, times, i)
		member.Node = e.add(node.furtherInTrace(float64(i) / float64(times.count)))
		set.Members = append(set.Members, member)
	}
	e.members += times.count
	e.ReceiverSets = append(e.ReceiverSets, set)
	return nil
}

func (e *expander) checkSet(set *ReceiverSet, t receiverTable) error {
	_, adaptErr := choose("adapt", set.Adapt, e.controllers)
	_, repairErr := choose("repair", set.Repair, Repairs)
	_, relayErr := choose("relay", cmp.Or(set.Relay, "auto"), Tunnels)
	if err := cmp.Or(adaptErr, repairErr, relayErr, checkMax("latency", set.Latency, maxWait)); err != nil {
		return err
	}
	watched := &e.Broadcasts[set.Broadcast]
	switch layers := min(len(watched.Rates), codec.MaxLayers); {
	case set.Layers < 0 || set.Layers > layers:
		return fmt.Errorf("layers = %d is not on offer: give 1 to %d, or leave it out to adapt", set.Layers, layers)
	case t.Adapt != "" && watched.NetworkDriven:
		return errors.New(`adapt has no effect where the network chooses the layers: remove it, or watch a broadcast with mode = "rlm"`)
	}
	return nil
}
