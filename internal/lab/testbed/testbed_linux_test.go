package testbed

import (
	"context"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/test/testenv"
	"github.com/layercast/layercast/transport"
)

func needNamespaces(t *testing.T) {
	t.Helper()
	if permitted, err := Permitted(); err != nil {
		testenv.Skip(t, err.Error())
	} else if !permitted {
		testenv.Skip(t, "this test needs to make network namespaces")
	}
	if _, err := os.Stat("/dev/net/tun"); err != nil {
		testenv.Skip(t, "this test needs /dev/net/tun")
	}
}

// The test waits for events and counts packets, never seconds, so a busy
// machine only makes it slower.
func TestKernelPrunesAfterTheLastLeave(t *testing.T) {
	needNamespaces(t)
	for _, specific := range []string{"false", "true"} {
		t.Run("source-specific "+specific, func(t *testing.T) {
			t.Parallel()
			s, err := scenario.Parse("test", []byte(`
				broadcast = [{source_specific = `+specific+`}]
				switch = [{name = "edge", rate = "10M", leave = "500ms"}, {name = "flooded", rate = "10M", querier = false}]
				receiver = [{behind = "edge", count = 2}]`))
			if err != nil {
				t.Fatal(err)
			}
			checkPruning(t, s.Trials[0])
		})
	}
}

func checkPruning(t *testing.T, trial *scenario.Trial) {
	const source, edge, flooded, first, second = 1, 2, 3, 4, 5
	const leave = 500 * time.Millisecond
	b, err := Build(trial, 1)
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	session := trial.Session(0)
	b.Go(source, 0, session, func(ctx context.Context, network transport.Network) (err error) {
		for ; err == nil && ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
			err = network.Send([]transport.Packet{{To: session.Addr, Data: make([]byte, 100)}})
		}
		return err
	})
	sent := func(node int) uint64 {
		counters, err := b.Counters(node)
		if err != nil {
			t.Fatal(err)
		}
		return counters.Sent
	}
	await := func(what string, condition func() bool) {
		for deadline := b.Now() + time.Minute; !condition(); {
			if err := b.Run(b.Now() + 10*time.Millisecond); err != nil || b.Now() > deadline {
				t.Fatalf("waiting for %s: %v", what, err)
			}
		}
	}
	// flows reports whether the edge gets any of the next packets that are sent.
	flows := func() bool {
		before, clock := sent(edge), sent(flooded)
		await("packets on the link with no querier", func() bool { return sent(flooded) > clock+20 })
		return sent(edge) > before
	}
	listen := func(node int) (stop func()) {
		var heard, stopped, left atomic.Bool
		b.Go(node, 0, session, func(ctx context.Context, network transport.Network) error {
			defer left.Store(true)
			err := network.Join(session.RTP(0))
			for err == nil && !stopped.Load() && ctx.Err() == nil {
				var packets []transport.Packet
				if packets, err = network.Receive(time.Now().Add(10 * time.Millisecond)); len(packets) > 0 {
					heard.Store(true)
				}
			}
			return err
		})
		await("a member's first packet", heard.Load)
		return func() { stopped.Store(true); await("a member to leave", left.Load) }
	}

	await("a group with no members to stay off the edge", func() bool { return !flows() })
	stopFirst, stopSecond := listen(first), listen(second)
	stopFirst()
	_ = b.Run(b.Now() + 2*leave)
	await("the group to flow for the member that stays", flows)
	left := b.Now()
	stopSecond()
	await("the group to stop", func() bool { return !flows() })
	if took := b.Now() - left; took < leave {
		t.Errorf("the group stopped within %v of the leave, want %v", took, leave)
	}
}
