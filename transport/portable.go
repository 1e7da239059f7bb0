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

// portableBackend serves systems without batched calls or kernel timestamps. It
// is built on Linux too, where the tests hold both kinds to the same rules.
func portableBackend(conn *net.UDPConn, ipv4 bool) (socketMux, packetWriter, error) {
	mux := &goroutineMux{
		conns:   make(map[Group]*net.UDPConn),
		arrived: make(chan struct{}, 1),
		woken:   make(chan struct{}, 1),
	}
	return mux, &plainWriter{conn: conn, ipv4: ipv4}, nil
}

// plainWriter sends one packet a call, and sets the socket's class between them.
type plainWriter struct {
	conn  *net.UDPConn
	ipv4  bool
	class uint8
}

func (w *plainWriter) send(packets []Packet) (int, error) {
	p := &packets[0]
	if p.Class != w.class {
		w.class = p.Class
		// Windows has no classes; its packets go unmarked.
		if w.ipv4 {
			_ = ipv4.NewPacketConn(w.conn).SetTOS(int(p.Class))
		} else {
			_ = ipv6.NewPacketConn(w.conn).SetTrafficClass(int(p.Class))
		}
	}
	if _, err := w.conn.WriteToUDPAddrPort(p.Data, p.To); err != nil {
		return 0, err
	}
	return 1, nil
}

// maxQueued bounds a goroutineMux, which drops new packets when it is full.
const maxQueued = 4096

// goroutineMux gives each socket a goroutine, which stamps packets as it reads
// them and puts them in one queue.
type goroutineMux struct {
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

func (mux *goroutineMux) add(g Group, conn *net.UDPConn) error {
	mux.mu.Lock()
	defer mux.mu.Unlock()
	mux.conns[g] = conn
	mux.readers.Go(func() { mux.read(g, conn) })
	return nil
}

func (mux *goroutineMux) read(g Group, conn *net.UDPConn) {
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
		mux.mu.Lock()
		if mux.conns[g] == conn && len(mux.queue) < maxQueued {
			p.Time = time.Now()
			mux.queue = append(mux.queue, queued{g, p})
		}
		mux.mu.Unlock()
		signal(mux.arrived)
	}
}

func (mux *goroutineMux) remove(g Group) {
	mux.mu.Lock()
	defer mux.mu.Unlock()
	delete(mux.conns, g)
	mux.queue = slices.DeleteFunc(mux.queue, func(q queued) bool { return q.group == g })
}

func (mux *goroutineMux) receive(deadline time.Time) ([]Packet, error) {
	timer := time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	for {
		if packets := mux.take(); len(packets) > 0 {
			return packets, nil
		}
		select {
		case <-mux.arrived:
		case <-mux.woken:
			return mux.take(), nil
		case <-timer.C:
			return mux.take(), nil
		}
	}
}

func (mux *goroutineMux) take() []Packet {
	mux.mu.Lock()
	defer mux.mu.Unlock()
	n := min(len(mux.queue), maxReceived)
	mux.packets = mux.packets[:0]
	for _, q := range mux.queue[:n] {
		mux.packets = append(mux.packets, q.packet)
	}
	mux.queue = slices.Delete(mux.queue, 0, n)
	return mux.packets
}

func (mux *goroutineMux) wake() { signal(mux.woken) }

func (mux *goroutineMux) close() error {
	mux.readers.Wait()
	return nil
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
