package testbed

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/transport"
)

const (
	// maxNodes bounds a network whose every frame this process must carry.
	maxNodes = 128
	// maxPriorityLinks bounds the links that drop by priority, each of which has 74
	// queues to set up and to read at every sample.
	maxPriorityLinks = 8
	// broadcastTTL sets a broadcast's packets apart from those for one subnet.
	broadcastTTL = 16
	// querierStartup outlasts the flooding that follows a bridge's first query.
	querierStartup = 3 * queryResponse
	// hostDevice is every host's one interface.
	hostDevice = "lab0"
)

// Testbed is a trial's network. Its methods name nodes by their index in the trial,
// and times count from the end of Build. Only Now is for concurrent use.
type Testbed struct {
	trial   *scenario.Trial
	seeds   *rand.Rand
	fabric  *namespace      // holds every switch
	queues  *netlink.Handle // into it
	nodes   []node
	closers []io.Closer

	created, start time.Time
	ctx            context.Context // ends with the first failure, or with Close
	cancel         context.CancelCauseFunc
	programs       sync.WaitGroup
	emulators      sync.WaitGroup
}

type node struct {
	bridge       netlink.Link // of a switch
	ns           *namespace   // of a host
	port         netlink.Link // on the switch above
	kernelShaped bool         // by tbf, and not by the emulator
	prioritised  bool         // the port has its priority classes
	down, up     *emulator
}

// Check says why a trial cannot be built, or returns nil.
func Check(t *scenario.Trial) error {
	if len(t.Nodes) > maxNodes {
		return fmt.Errorf("%d hosts and switches are more than the %d that lab run builds: lower count, or use lab sim", len(t.Nodes), maxNodes)
	}
	prioritised := 0
	for _, n := range t.Nodes {
		if n.At(0).Down.Priority {
			prioritised++
		}
	}
	if prioritised > maxPriorityLinks {
		return fmt.Errorf("%d links with priority are more than the %d that lab run builds: put receivers behind a switch, or use lab sim", prioritised, maxPriorityLinks)
	}
	for _, b := range t.Broadcasts {
		if b.IPv6 {
			return fmt.Errorf("broadcast %q: lab run has no IPv6: remove ipv6, or use lab sim", b.Name)
		}
	}
	return nil
}

// Build makes the network of a trial that passes Check. Its losses follow from seed.
func Build(t *scenario.Trial, seed uint64) (*Testbed, error) {
	b := &Testbed{trial: t, seeds: rand.New(rand.NewPCG(seed, 0)), nodes: make([]node, len(t.Nodes)), created: time.Now()}
	b.ctx, b.cancel = context.WithCancelCause(context.Background())
	if err := b.build(); err != nil {
		b.Close()
		return nil, err
	}
	time.Sleep(querierStartup)
	b.start = time.Now()
	if err := b.startTraces(); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

// startTraces sets every link that has a trace again, now that time 0 is known.
func (b *Testbed) startTraces() error {
	for n := range b.trial.Nodes {
		if planned := &b.trial.Nodes[n]; planned.Trace != "" {
			if err := b.Set(n, planned.At(0)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *Testbed) build() (err error) {
	if b.fabric, err = b.addNamespace(); err != nil {
		return err
	}
	return b.fabric.do(func() (err error) {
		if b.queues, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		for n := 0; n < len(b.nodes) && err == nil; n++ {
			err = b.addNode(n)
		}
		return err
	})
}

func (b *Testbed) addNamespace() (*namespace, error) {
	ns, err := newNamespace()
	if err == nil {
		b.closers = append(b.closers, ns)
	}
	return ns, err
}

// addNode runs in the fabric.
func (b *Testbed) addNode(n int) (err error) {
	planned, made := &b.trial.Nodes[n], &b.nodes[n]
	if planned.Switch {
		if made.bridge, err = addBridge(fmt.Sprint("switch", n)); err != nil {
			return err
		}
	}
	if n == scenario.Root {
		return nil
	}
	above, err := b.addTap(fmt.Sprint("down", n), b.nodes[planned.Parent].bridge)
	if err != nil {
		return err
	}
	below, err := b.addLowerEnd(n)
	if err != nil {
		return err
	}
	made.port = above.Link
	made.kernelShaped = planned.Limited() && !slices.ContainsFunc(planned.Phases, beyondKernel)
	made.down, made.up = b.newEmulator(above, below, planned), b.newEmulator(below, above, planned)
	made.up.proxy = newProxy(netip.AddrFrom4([4]byte{198, 19, 255, byte(n)})) // on the subnet, past every host
	b.emulators.Go(made.down.run)
	b.emulators.Go(made.up.run)
	return b.set(n, planned.At(0))
}

// addLowerEnd makes the lower end of a node's link.
func (b *Testbed) addLowerEnd(n int) (end tap, err error) {
	made := &b.nodes[n]
	if made.bridge != nil {
		if end, err = b.addTap(fmt.Sprint("up", n), made.bridge); err != nil {
			return end, err
		}
		return end, setPort(end.Link, true) // multicast always flows towards the root
	}
	if made.ns, err = b.addNamespace(); err != nil {
		return end, err
	}
	err = made.ns.do(func() (err error) {
		if end, err = b.addTap(hostDevice, nil); err != nil {
			return err
		}
		return addAddress(end.Link, b.trial.Addr(n))
	})
	return end, err
}

func (b *Testbed) newEmulator(from, to tap, planned *scenario.Node) *emulator {
	e := &emulator{
		from: from.file, to: to.file, trunk: planned.Switch, routed: planned.At(0).Routed,
		now:  func() time.Duration { return time.Since(b.created) },
		data: link.New[[]byte](link.Params{}, b.seeds.Uint64()), control: link.New[[]byte](link.Params{}, 0),
	}
	e.data.OnMark(markFrame)
	return e
}

// Set changes the link above a node.
func (b *Testbed) Set(node int, c simnet.LinkConfig) error {
	return b.fabric.do(func() error { return b.set(node, c) })
}

func (b *Testbed) set(n int, c simnet.LinkConfig) error {
	made := &b.nodes[n]
	made.down.set(b.emulated(made, c.Down), 0)
	made.up.set(c.Up, c.Leave)
	if err := setPort(made.port, c.Flood); err != nil {
		return err
	}
	if !made.kernelShaped {
		return nil
	}
	if err := shape(made.port, c.Down); err != nil {
		return err
	}
	if !c.Down.Priority {
		return nil
	}
	if !made.prioritised {
		made.prioritised = true
		if err := addPriorityQueues(made.port); err != nil {
			return err
		}
	}
	return sizePriorityQueues(made.port, c.Down)
}

// beyondKernel reports whether a link needs more than a plain tbf. The kernel
// has no traces or stalls, and many are built without the rest.
func beyondKernel(p scenario.Phase) bool {
	down := p.Down
	plainRate := down.Trace == nil && down.Stall == 0 && down.PeakRate == 0
	plainQueue := down.Queue > 0 && down.AQM == link.DropTail
	return !plainRate || !plainQueue
}

// emulated returns the part of a link that is left to its emulator.
func (b *Testbed) emulated(made *node, p link.Params) link.Params {
	if made.kernelShaped {
		p.Rate = 0
	}
	if p.Trace != nil && !b.start.IsZero() {
		// The emulator's clock began before the trial's.
		period := p.Trace.Period()
		p.TraceOffset += period - b.start.Sub(b.created)%period
	}
	return p
}

// Counters describes the way down a link that has a queue.
func (b *Testbed) Counters(node int) (counters link.Counters, err error) {
	made := &b.nodes[node]
	counters = made.down.counters()
	if made.kernelShaped {
		counters.Dropped, err = dropped(b.queues, made.port)
	}
	return counters, err
}

// Now returns the time.
func (b *Testbed) Now() time.Duration { return time.Since(b.start) }

// Go starts a program on a host's sockets at a time.
func (b *Testbed) Go(node int, at time.Duration, session transport.Session, program func(context.Context, transport.Network) error) {
	b.launch(node, at, func() error {
		network, err := transport.OpenMulticast(transport.MulticastConfig{Session: session, Interface: hostDevice, TTL: broadcastTTL})
		if err != nil {
			return err
		}
		defer network.Close()
		return program(b.ctx, network)
	})
}

// launch calls f in a host's namespace at a time.
func (b *Testbed) launch(node int, at time.Duration, f func() error) {
	b.programs.Go(func() {
		if b.Run(at) != nil {
			return
		}
		if err := b.nodes[node].ns.do(f); err != nil {
			b.cancel(err)
		}
	})
}

// Run returns at a time, or as soon as a program fails.
func (b *Testbed) Run(until time.Duration) error {
	select {
	case <-time.After(until - b.Now()):
	case <-b.ctx.Done():
	}
	return context.Cause(b.ctx)
}

// Close ends the programs, waits for them and removes the network.
func (b *Testbed) Close() error {
	failure := context.Cause(b.ctx)
	b.cancel(nil)
	b.programs.Wait()
	for _, c := range slices.Backward(b.closers) {
		failure = cmp.Or(failure, c.Close())
	}
	if b.queues != nil {
		b.queues.Close()
	}
	b.emulators.Wait()
	return failure
}
