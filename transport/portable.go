package transport

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// portableBoxes serves systems without batched calls or kernel timestamps. It
// is built on Linux too, where the tests hold both kinds to the same rules.
func portableBoxes(conn *net.UDPConn, ipv4 bool) (inbox, outbox, error) {
	in := &threadedInbox{
		conns:   make(map[Group]*net.UDPConn),
		arrived: make(chan struct{}, 1),
		woken:   make(chan struct{}, 1),
	}
	return in, &plainOutbox{conn: conn, ipv4: ipv4}, nil
}

// plainOutbox sends one packet a call, and sets the socket's class between them.
type plainOutbox struct {
	conn  *net.UDPConn
	ipv4  bool
	class uint8
}

func (o *plainOutbox) send(packets []Packet) (int, error) {
	p := &packets[0]
	if p.Class != o.class {
		o.class = p.Class
		// Windows has no classes; its packets go unmarked.
		if o.ipv4 {
			_ = ipv4.NewPacketConn(o.conn).SetTOS(int(p.Class))
		} else {
			_ = ipv6.NewPacketConn(o.conn).SetTrafficClass(int(p.Class))
		}
	}
	if _, err := o.conn.WriteToUDPAddrPort(p.Data, p.To); err != nil {
		return 0, err
	}
	return 1, nil
}

// maxQueued bounds a threadedInbox, which drops new packets when it is full.
const maxQueued = 4096

// threadedInbox gives each socket a goroutine, which stamps packets as it reads
// them and puts them in one queue.
type threadedInbox struct {
	arrived, woken chan struct{}
	readers        sync.WaitGroup
	packets        []Packet // returned by receive

	mu    sync.Mutex
	conns map[Group]*net.UDPConn
	queue []queued
}

type queued struct {
	group  Group
	packet Packet
}

func (in *threadedInbox) add(g Group, conn *net.UDPConn) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.conns[g] = conn
	in.readers.Go(func() { in.read(g, conn) })
	return nil
}

func (in *threadedInbox) read(g Group, conn *net.UDPConn) {
	var data [maxDatagram + 1]byte
	var message [64]byte
	for {
		n, messageLen, _, from, err := conn.ReadMsgUDPAddrPort(data[:], message[:])
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || !addressedTo(g.Addr.Addr(), message[:messageLen]) {
			continue // Windows reports an overlong datagram as an error
		}
		p := Packet{To: g.Addr, From: netip.AddrPortFrom(from.Addr().WithZone(""), from.Port())}
		if n <= maxDatagram {
			p.Data = slices.Clone(data[:n])
		}
		in.mu.Lock()
		if in.conns[g] == conn && len(in.queue) < maxQueued {
			p.Time = time.Now()
			in.queue = append(in.queue, queued{g, p})
		}
		in.mu.Unlock()
		signal(in.arrived)
	}
}

func (in *threadedInbox) remove(g Group) {
	in.mu.Lock()
	defer in.mu.Unlock()
	delete(in.conns, g)
	in.queue = slices.DeleteFunc(in.queue, func(q queued) bool { return q.group == g })
}

func (in *threadedInbox) receive(deadline time.Time) ([]Packet, error) {
	timer := time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	for {
		if packets := in.take(); len(packets) > 0 {
			return packets, nil
		}
		select {
		case <-in.arrived:
		case <-in.woken:
			return in.take(), nil
		case <-timer.C:
			return in.take(), nil
		}
	}
}

func (in *threadedInbox) take() []Packet {
	in.mu.Lock()
	defer in.mu.Unlock()
	n := min(len(in.queue), maxReceived)
	in.packets = in.packets[:0]
	for _, q := range in.queue[:n] {
		in.packets = append(in.packets, q.packet)
	}
	in.queue = slices.Delete(in.queue, 0, n)
	return in.packets
}

func (in *threadedInbox) wake() { signal(in.woken) }

func (in *threadedInbox) close() error {
	in.readers.Wait()
	return nil
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
