package lab

import (
	"context"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/transport"
)

// simulation is the backend of virtual time.
type simulation struct {
	*simnet.Net
	hosts []*simnet.Host // by node; nil for a switch
	links []*simnet.Link
}

func newSimulation(t *scenario.Trial, seed uint64) *simulation {
	s := &simulation{Net: simnet.New(seed), hosts: make([]*simnet.Host, len(t.Nodes)), links: make([]*simnet.Link, len(t.Nodes))}
	switches := map[int]*simnet.Switch{scenario.Root: s.Root()}
	for n, node := range t.Nodes {
		switch parent := switches[node.Parent]; {
		case n == scenario.Root:
		case node.Switch:
			switches[n] = parent.AddSwitch(node.At(0))
			s.links[n] = switches[n].Link()
		default:
			s.hosts[n] = parent.AddHost(node.At(0))
			s.links[n] = s.hosts[n].Link()
		}
	}
	if !slices.ContainsFunc(t.Nodes, floods) {
		s.PruneAtSource() // senders hang from the root, on perfect links
	}
	return s
}

func floods(n scenario.Node) bool {
	return slices.ContainsFunc(n.Phases, func(p scenario.Phase) bool { return p.Flood })
}

func (s *simulation) Go(node int, at time.Duration, _ transport.Session, program func(context.Context, transport.Network) error) {
	s.GoUnicast(node, at, program)
}

func (s *simulation) Relay(node int, _ transport.Session, r *server.Relay) {
	s.GoUnicast(node, 0, r.Run)
}

func (s *simulation) GoUnicast(node int, at time.Duration, program func(context.Context, transport.Network) error) {
	host := s.hosts[node]
	host.Go(at, func() error { return program(context.Background(), host) })
}

func (s *simulation) Cross(f scenario.Flow) (func() uint64, error) {
	start := s.UDP
	if f.TCP {
		start = s.TCP
	}
	flow := start(s.hosts[f.From], s.hosts[f.To], f.Cross)
	return func() uint64 { return flow.Delivered }, nil
}

func (s *simulation) Set(node int, config simnet.LinkConfig) error {
	s.links[node].Set(config)
	return nil
}

func (s *simulation) Counters(node int) (link.Counters, error) { return s.links[node].Down(), nil }
