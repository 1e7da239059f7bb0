package transport

import (
	"errors"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// epollInbox reads every socket on the caller's goroutine and merges their
// packets by kernel timestamp. The only queues are the kernel's own.
//
// The sockets sit in an epoll set, and that set in the runtime's poller, so
// waiting holds no thread.
type epollInbox struct {
	fd      int
	file    *os.File // owns fd
	raw     syscall.RawConn
	ready   func(fd uintptr) bool // poll, made once to spare an allocation
	events  [maxGroups]unix.EpollEvent
	woken   atomic.Bool
	readers map[int32]*groupReader // by descriptor
	active  []*groupReader         // those that may have packets

	stamps  stampClock
	polled  time.Time // all that arrived before this is in an active reader
	latest  time.Time // of the last packet returned
	packets []Packet
	data    []byte
}

func newEpollInbox() (*epollInbox, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	if err := unix.SetNonblock(fd, true); err != nil {
		unix.Close(fd)
		return nil, err
	}
	in := &epollInbox{
		fd:      fd,
		file:    os.NewFile(uintptr(fd), "epoll"),
		readers: make(map[int32]*groupReader),
		stamps:  stampClock{time.Now()},
		latest:  time.Now(),
		packets: make([]Packet, 0, maxReceived),
		data:    make([]byte, 0, maxReceived*maxDatagram),
	}
	in.ready = func(uintptr) bool { return in.poll() }
	if in.raw, err = in.file.SyscallConn(); err != nil {
		in.file.Close()
		return nil, err
	}
	return in, nil
}

func (in *epollInbox) add(g Group, conn *net.UDPConn) error {
	return control(conn, func(fd uintptr) error {
		// A privileged process may pass net.core.rmem_max, which is usually small.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer)
		event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}
		if err := unix.EpollCtl(in.fd, unix.EPOLL_CTL_ADD, int(fd), &event); err != nil {
			return err
		}
		in.readers[event.Fd] = &groupReader{group: g, fd: fd, stamps: &in.stamps}
		return nil
	})
}

func (in *epollInbox) remove(g Group) {
	for fd, r := range in.readers {
		if r.group == g {
			_ = unix.EpollCtl(in.fd, unix.EPOLL_CTL_DEL, int(fd), nil) // cannot fail on a member
			delete(in.readers, fd)
		}
	}
	in.active = slices.DeleteFunc(in.active, func(r *groupReader) bool { return r.group == g })
}

func (in *epollInbox) receive(deadline time.Time) ([]Packet, error) {
	for {
		// The order matters: a wake that comes after the flag is read then
		// overrides this deadline.
		if err := in.file.SetReadDeadline(deadline); err != nil {
			return nil, err
		}
		last := in.woken.Swap(false) || !time.Now().Before(deadline)
		if last {
			in.poll()
		} else if err := in.raw.Read(in.ready); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, err
		}
		if packets := in.merge(); len(packets) > 0 || last {
			return packets, nil
		}
	}
}

// poll notes which sockets have packets, and reports whether any has.
func (in *epollInbox) poll() bool {
	in.polled = time.Now()
	// With no timeout and a descriptor of our own, this has no way to fail.
	n, _ := unix.EpollWait(in.fd, in.events[:], 0)
	for _, event := range in.events[:max(n, 0)] {
		r := in.readers[event.Fd]
		if !slices.Contains(in.active, r) {
			in.active = append(in.active, r)
		}
		r.more = true
	}
	return len(in.active) > 0
}

// merge returns, oldest first, the packets that arrived before the last poll.
// Later ones wait, as a socket that was then empty may have an earlier one.
func (in *epollInbox) merge() []Packet {
	in.packets, in.data = in.packets[:0], in.data[:0]
	for len(in.packets) < maxReceived {
		in.active = slices.DeleteFunc(in.active, (*groupReader).drained)
		if len(in.active) == 0 {
			break
		}
		r := slices.MinFunc(in.active, func(a, b *groupReader) int { return a.unread[0].Time.Compare(b.unread[0].Time) })
		p := r.unread[0]
		if p.Time.After(in.polled) {
			break
		}
		r.unread = r.unread[1:]

		// The kernel stamps by the wall clock, which can step.
		if p.Time.Before(in.latest) {
			p.Time = in.latest
		}
		in.latest = p.Time
		start := len(in.data)
		in.data = append(in.data, p.Data...)
		p.Data = slices.Clip(in.data[start:])
		in.packets = append(in.packets, p)
	}
	return in.packets
}

func (in *epollInbox) wake() {
	in.woken.Store(true)
	_ = in.file.SetReadDeadline(time.Unix(1, 0)) // fails only once closed
}

func (in *epollInbox) close() error { return in.file.Close() }
