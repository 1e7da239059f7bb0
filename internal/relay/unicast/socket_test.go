package unicast

import (
	"bytes"
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/transport"
)

// hang is a wait that only a fault can outlast.
const hang = time.Minute

func open(t *testing.T) *Socket {
	s, err := Toward(netip.MustParseAddr("127.0.0.1"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func send(t *testing.T, from, to *Socket, payloads ...[]byte) {
	t.Helper()
	var packets []transport.Packet
	for _, payload := range payloads {
		packets = append(packets, transport.Packet{To: to.Addr(), Data: payload})
	}
	if err := from.Send(packets); err != nil {
		t.Fatal(err)
	}
}

func receive(t *testing.T, s *Socket, count int) (all []transport.Packet) {
	t.Helper()
	for len(all) < count {
		packets, err := s.Receive(time.Now().Add(hang))
		if err != nil || len(packets) == 0 {
			t.Fatalf("after %d packets of %d: %v", len(all), count, err)
		}
		all = append(all, packets...)
	}
	return all
}

func TestPacketsArriveInOrderWithTheirAddressesAndTimes(t *testing.T) {
	a, b := open(t), open(t)
	if !a.Addr().Addr().IsLoopback() {
		t.Fatalf("a socket toward loopback listens at %v", a.Addr())
	}
	payloads := [][]byte{{1}, {2, 2}, bytes.Repeat([]byte{3}, maxDatagram)}
	before := time.Now().Add(-time.Second) // the kernel's stamp is on another clock
	send(t, a, b, payloads...)
	for i, p := range receive(t, b, len(payloads)) {
		if !bytes.Equal(p.Data, payloads[i]) || p.From != a.Addr() || p.To != b.Addr() {
			t.Errorf("packet %d has %d bytes, from %v to %v", i, len(p.Data), p.From, p.To)
		}
		if p.Time.Before(before) || p.Time.After(time.Now()) {
			t.Errorf("packet %d came at %v", i, p.Time)
		}
	}
}

// Packets of like size to one address may leave as one message, which must not show.
func TestBatchesKeepEveryPacketWholeAndInOrder(t *testing.T) {
	from, to := open(t), []*Socket{open(t), open(t)}
	rapid.Check(t, func(r *rapid.T) {
		var packets []transport.Packet
		var want [2][][]byte
		for i := range rapid.IntRange(1, 8).Draw(r, "runs") {
			socket := rapid.IntRange(0, 1).Draw(r, "socket")
			size := rapid.SampledFrom([]int{0, 1, 100, 101, 1200}).Draw(r, "size")
			for j := range rapid.IntRange(1, 12).Draw(r, "packets") {
				data := bytes.Repeat([]byte{byte(16*i + j)}, size)
				packets = append(packets, transport.Packet{To: to[socket].Addr(), Data: data})
				want[socket] = append(want[socket], data)
			}
		}
		if err := from.Send(packets); err != nil {
			r.Fatal(err)
		}
		for socket := range to {
			got := receive(t, to[socket], len(want[socket]))
			if !slices.EqualFunc(got, want[socket], func(p transport.Packet, data []byte) bool { return bytes.Equal(p.Data, data) }) {
				r.Fatalf("socket %d got other packets than were sent", socket)
			}
		}
	})
}

func TestBadPacketsHarmOnlyThemselves(t *testing.T) {
	a, b := open(t), open(t)
	err := a.Send([]transport.Packet{
		{To: netip.MustParseAddrPort("[::1]:9"), Data: []byte("the wrong family")},
		{To: b.Addr(), Data: make([]byte, maxDatagram+1)},
		{To: b.Addr(), Data: []byte("good")},
	})
	if err != nil {
		t.Fatal(err)
	}
	if p := receive(t, b, 1)[0]; string(p.Data) != "good" {
		t.Errorf("%d bytes came first", len(p.Data))
	}
}

func TestReceiveEndsAtTheDeadlineOnWakeAndOnClose(t *testing.T) {
	s := open(t)
	deadline := time.Now().Add(10 * time.Millisecond)
	if packets, err := s.Receive(deadline); len(packets) > 0 || err != nil || time.Now().Before(deadline) {
		t.Errorf("waiting for nothing gave %d packets and %v, %v early", len(packets), err, time.Until(deadline))
	}

	deadline = time.Now().Add(hang)
	s.Wake() // before the call, and so remembered
	if _, err := s.Receive(deadline); err != nil || time.Now().After(deadline) {
		t.Errorf("a wake was missed: %v", err)
	}

	s.Close()
	if _, err := s.Receive(deadline); !errors.Is(err, net.ErrClosed) {
		t.Errorf("once closed, Receive gives %v", err)
	}
	if err := s.Send([]transport.Packet{{To: s.Addr()}}); !errors.Is(err, net.ErrClosed) {
		t.Errorf("once closed, Send gives %v", err)
	}
}

func TestBusyPortGivesTheBareCause(t *testing.T) {
	_, err := Listen(open(t).Addr())
	if _, wrapped := errors.AsType[*net.OpError](err); err == nil || wrapped {
		t.Errorf("listening twice gives %v", err)
	}
}

func TestDestinationIsTheSystemsWordOnlyOnAWildcardSocket(t *testing.T) {
	told := netip.MustParseAddr("192.0.2.2")
	for local, want := range map[string]string{"192.0.2.1:2268": "192.0.2.1:2268", "[::]:2268": "192.0.2.2:2268"} {
		s := Socket{local: netip.MustParseAddrPort(local)}
		if got := s.destination(told); got.String() != want {
			t.Errorf("listening at %s, a packet is to %v", local, got)
		}
	}
}
