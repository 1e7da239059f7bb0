package testbed

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/transport"
)

func TestKernelServesTheHighestDSCPFirst(t *testing.T) {
	needNamespaces(t)
	t.Parallel()
	s, err := scenario.Parse("test", []byte(`receiver = [{rate = "8k", priority = true, routed = true, querier = false}]`))
	if err != nil {
		t.Fatal(err)
	}
	const source, receiver = 1, 2
	b, err := Build(s.Trials[0], 1)
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	session := s.Trials[0].Session(0)
	marked := func(dscp byte, size int) transport.Packet {
		return transport.Packet{To: session.Addr, Data: make([]byte, size), Class: dscp << 2}
	}
	// The second packet holds up the link for over a second while the rest queue.
	burst := []transport.Packet{marked(63, 1400), marked(63, 1400)}
	for _, dscp := range []byte{0, 40, 39, 44, 46, 7, 45, 8} {
		burst = append(burst, marked(dscp, 1))
	}
	local := marked(50, 1)
	local.Local = true
	burst = append(burst, local)
	// With the one that they follow, two of these fill their class's queue.
	burst = append(burst, marked(0, 1400), marked(0, 1400), marked(0, 1400))
	want := []byte{63, 63, 46, 45, 44, 40, 39, 8, 7, 0}

	joined, heard := make(chan error, 1), make(chan []byte, 1)
	b.Go(receiver, 0, session, func(_ context.Context, network transport.Network) error {
		var got []byte
		err := network.Join(session.RTP(0))
		joined <- err
		for end := time.Now().Add(time.Minute); err == nil && len(got) < len(want) && time.Now().Before(end); {
			var packets []transport.Packet
			packets, err = network.Receive(end)
			for _, p := range packets {
				got = append(got, p.Class>>2)
			}
		}
		heard <- got
		return err
	})
	if err := <-joined; err != nil {
		t.Fatal(err)
	}
	b.Go(source, 0, session, func(_ context.Context, network transport.Network) error { return network.Send(burst) })
	if got := <-heard; len(got) < len(want) || !slices.Equal(got[:len(want)], want) {
		t.Errorf("DSCPs arrived as %v, want %v", got, want)
	}
	if counters, err := b.Counters(receiver); err != nil || counters.Dropped != 1 {
		t.Errorf("the link counts %+v (%v), want one dropped", counters, err)
	}
}
