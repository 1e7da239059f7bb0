package report

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/simnet"
)

// branch is a node of the network as the page lists it.
type branch struct {
	Name, Kind, Link string
	Below            []branch
}

// phrases gathers the parts of a description.
type phrases []string

func (p *phrases) add(wanted bool, format string, args ...any) {
	if wanted {
		*p = append(*p, fmt.Sprintf(format, args...))
	}
}

func (p phrases) String() string { return strings.Join(p, ", ") }

func settings(t *scenario.Trial, a *scenario.ReceiverSet) string {
	var p phrases
	p.add(len(t.Broadcasts) > 1, "watches %s", t.Broadcasts[a.Broadcast].Table)
	p.add(a.Layers == 0 && !t.Broadcasts[a.Broadcast].NetworkDriven, "adapt %s", a.Adapt)
	p.add(a.Layers > 0, "pinned to level %d", a.Layers)
	p.add(a.Relay != "", "relay %s", a.Relay)
	p.add(a.Relay == "" || a.Relay == "plain", "repair %s", a.Repair)
	p.add(a.MaxRate > 0, "at most %v", units.Rate(a.MaxRate))
	p.add(a.Latency > 0, "latency %v", a.Latency)
	p.add(a.Members[0].Start > 0, "from %v", a.Members[0].Start)
	return p.String()
}

// tree describes a switch and all below it.
func tree(t *scenario.Trial, at int) branch {
	b := branch{Name: t.Nodes[at].Name, Kind: "switch", Link: describeLink(&t.Nodes[at])}
	for _, s := range t.Broadcasts {
		if at == scenario.Root {
			var p phrases
			p.add(true, "layers up to %s", strings.ReplaceAll(ladder(s.Rates).String(), ",", ", "))
			p.add(s.SourceSpecific, "source-specific")
			p.add(s.IPv6, "IPv6")
			p.add(!s.Parity, "no parity")
			p.add(s.ECN, "ECN")
			p.add(s.NetworkDriven, "network-driven")
			p.add(s.Relay != 0, "with a relay")
			p.add(s.Start > 0, "from %v", s.Start)
			p.add(s.Still > 0, "still for %v", s.Still)
			b.Below = append(b.Below, branch{Name: s.Name, Kind: "sender", Link: p.String()})
		}
	}
	for _, a := range t.ReceiverSets {
		if node := &t.Nodes[a.Members[0].Node]; node.Parent == at {
			b.Below = append(b.Below, branch{Name: setName(&a), Kind: "receiver", Link: describeLink(node)})
		}
	}
	for _, f := range t.Flows {
		if t.Nodes[f.To].Parent == at {
			var p phrases
			p.add(f.TCP, "TCP CUBIC")
			p.add(!f.TCP, "UDP at %v", units.Rate(f.Rate))
			p.add(t.Nodes[f.To].Name != f.Name, "to %s", t.Nodes[f.To].Name)
			p.add(f.Class > 0, "DSCP %d", f.Class>>link.ECNBits)
			p.add(f.Off > 0, "%v on and %v off", f.On, f.Off)
			p.add(f.Start > 0, "from %v", f.Start)
			p.add(f.Stop > 0, "until %v", f.Stop)
			b.Below = append(b.Below, branch{Name: f.Name, Kind: "cross traffic", Link: p.String()})
		}
	}
	for n, node := range t.Nodes {
		if node.Switch && node.Parent == at && n != scenario.Root {
			b.Below = append(b.Below, tree(t, n))
		}
	}
	return b
}

func ladder(rates []int) (l units.Ladder) {
	for _, rate := range rates {
		l = append(l, units.Rate(rate))
	}
	return l
}

func describeLink(n *scenario.Node) string {
	text := describePhase(n.Trace, n.Phases[0].LinkConfig)
	for _, phase := range n.Phases[1:] {
		text = fmt.Sprintf("%s; at %v: %s", cmp.Or(text, "clean"), phase.At, cmp.Or(describePhase(n.Trace, phase.LinkConfig), "clean"))
	}
	return text
}

func describePhase(trace string, c simnet.LinkConfig) string {
	var p phrases
	if rate := c.Down.MeanRate(); rate > 0 {
		p.add(trace == "", "%v", units.Rate(rate))
		p.add(trace != "", "trace %s averaging %.0fk", trace, float64(rate)/1e3)
		p.add(c.Down.Queue > 0, "a queue of %v", c.Down.Queue)
		p.add(c.Down.QueuePackets > 0, "a queue of %d packets", c.Down.QueuePackets)
		for name, aqm := range scenario.AQMs {
			p.add(aqm == c.Down.AQM && aqm != link.DropTail, "%s", name)
		}
		p.add(c.Down.Polices(), "policed")
		p.add(c.Down.Bucket > link.DefaultBucket, "a bucket of %d bytes", c.Down.Bucket)
		p.add(c.Down.PeakRate > 0, "peak %v", units.Rate(c.Down.PeakRate))
		p.add(c.Down.Priority, "drops by priority")
	}
	p.add(c.Down.Stall > 0, "stalls for %v in every %v", c.Down.Stall, c.Down.StallEvery)
	p.add(c.Down.Aggregation > 0, "bursts up to %v apart", c.Down.Aggregation)
	p.add(c.Down.Reorder > 0, "reordering by up to %v", c.Down.Reorder)
	p.add(c.Routed, "routed")
	p.add(c.Down.Delay > 0, "delay %v", c.Down.Delay)
	p.add(c.Down.Jitter > 0, "jitter %v", c.Down.Jitter)
	p.add(c.Down.Loss > 0, "%.4g%% loss", 100*c.Down.Loss)
	p.add(c.Down.Loss > 0 && c.Down.LossBurst > 1, "in bursts of %g", c.Down.LossBurst)
	p.add(c.Leave > 0, "leaves take %v", c.Leave)
	p.add(c.Flood, "no querier")
	return p.String()
}
