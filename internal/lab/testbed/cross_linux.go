package testbed

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/lab/simnet"
	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	// segmentData is what a full TCP segment carries, with timestamps.
	segmentData = 1448
	// bufferSize holds any datagram, and keeps a TCP flow to few system calls.
	bufferSize = 1 << 16
)

// Cross starts a flow on its timetable. The result counts its IP bytes delivered.
func (b *Testbed) Cross(f scenario.Flow) (delivered func() uint64, err error) {
	if f.TCP {
		return b.tcp(f)
	}
	return b.udp(f)
}

func (b *Testbed) anyPort(node int) netip.AddrPort { return netip.AddrPortFrom(b.trial.Addr(node), 0) }

func (b *Testbed) udp(f scenario.Flow) (func() uint64, error) {
	var sink *net.UDPConn
	if err := b.nodes[f.To].ns.do(func() (err error) {
		sink, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(b.anyPort(f.To)))
		return err
	}); err != nil {
		return nil, err
	}
	udpHeaders := wire.IPOverhead(b.trial.Addr(f.To))
	var received atomic.Uint64
	b.programs.Go(func() { b.drain(sink, &received, udpHeaders) })
	b.launch(f.From, f.Start, func() error {
		conn, err := net.ListenUDP("udp4", nil)
		if err != nil {
			return err
		}
		defer conn.Close()
		if err := ipv4.NewConn(conn).SetTOS(int(f.Class)); err != nil {
			return err
		}
		data := make([]byte, simnet.CrossPacket-udpHeaders)
		for i := 0; ; i++ {
			at, ok := f.Due(i)
			if !ok || b.Run(at) != nil {
				return nil
			}
			if _, err := conn.WriteTo(data, sink.LocalAddr()); err != nil {
				return err
			}
		}
	})
	return received.Load, nil
}

func (b *Testbed) tcp(f scenario.Flow) (func() uint64, error) {
	var listener *net.TCPListener
	if err := b.nodes[f.To].ns.do(func() (err error) {
		listener, err = net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(b.anyPort(f.To)))
		return err
	}); err != nil {
		return nil, err
	}
	var received atomic.Uint64
	b.programs.Go(func() {
		defer listener.Close()
		defer context.AfterFunc(b.ctx, func() { listener.Close() })()
		if conn, err := listener.Accept(); err == nil {
			b.drain(conn, &received, 0)
		}
	})
	b.launch(f.From, f.Start, func() error {
		if err := b.upload(f, listener.Addr().String()); err != nil {
			return fmt.Errorf("cross %q: %w", f.Name, err)
		}
		return nil
	})
	return func() uint64 { return received.Load() * simnet.SegmentSize / segmentData }, nil
}

// upload sends as fast as TCP allows until the flow or the trial ends.
func (b *Testbed) upload(f scenario.Flow, to string) error {
	ctx := b.ctx
	if f.Stop > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, b.start.Add(f.Stop))
		defer cancel()
	}
	var refused error
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) error {
		err := raw.Control(func(fd uintptr) {
			refused = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic")
		})
		return cmp.Or(err, refused)
	}}
	conn, err := dialer.DialContext(ctx, "tcp4", to)
	if refused != nil {
		return fmt.Errorf("cannot use CUBIC (%w): load the tcp_cubic module, or use lab sim", refused)
	} else if err != nil {
		return nil // a link that lets nothing through is a result, not a failure
	}
	defer conn.Close()
	if err := ipv4.NewConn(conn).SetTOS(int(f.Class)); err != nil {
		return err
	}
	// A reset leaves nothing to trickle out afterwards, and nothing to keep the namespace.
	if err := conn.(*net.TCPConn).SetLinger(0); err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	for data := make([]byte, bufferSize); err == nil; {
		_, err = conn.Write(data)
	}
	return nil
}

// drain counts what arrives, adding headers for each read, until the trial ends.
func (b *Testbed) drain(conn net.Conn, count *atomic.Uint64, headers int) {
	defer conn.Close()
	defer context.AfterFunc(b.ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	if stream, ok := conn.(*net.TCPConn); ok {
		_ = stream.SetLinger(0)
	}
	for buffer := make([]byte, bufferSize); ; {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		count.Add(uint64(n + headers))
	}
}
