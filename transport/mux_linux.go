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

// epollMux reads every socket on the caller's goroutine and merges their
// packets by kernel timestamp. The only queues are the kernel's own.
//
// The sockets sit in an epoll set, and that set in the runtime's poller, so
// waiting holds no thread.
type epollMux struct {
	fd      int
	file    *os.File // owns fd
	raw     syscall.RawConn
	ready   func(fd uintptr) bool // poll, made once to spare an allocation
	events  [maxGroups]unix.EpollEvent
	woken   atomic.Bool
	readers map[int32]*groupReader // by descriptor
	active  []*groupReader         // those that may have packets

	stamps  timestampClock
	polled  time.Time // all that arrived before this is in an active reader
	latest  time.Time // of the last packet returned
	packets []Packet
	data    []byte
}

func newEpollMux() (*epollMux, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	if err := unix.SetNonblock(fd, true); err != nil {
		unix.Close(fd)
		return nil, err
	}
	mux := &epollMux{
		fd:      fd,
		file:    os.NewFile(uintptr(fd), "epoll"),
		readers: make(map[int32]*groupReader),
		stamps:  timestampClock{time.Now()},
		latest:  time.Now(),
		packets: make([]Packet, 0, maxReceived),
		data:    make([]byte, 0, maxReceived*maxDatagram),
	}
	mux.ready = func(uintptr) bool { return mux.poll() }
	if mux.raw, err = mux.file.SyscallConn(); err != nil {
		mux.file.Close()
		return nil, err
	}
	return mux, nil
}

func (mux *epollMux) add(g Group, conn *net.UDPConn) error {
	return control(conn, func(fd uintptr) error {
		// A privileged process may pass net.core.rmem_max, which is usually small.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer)
		event := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}
		if err := unix.EpollCtl(mux.fd, unix.EPOLL_CTL_ADD, int(fd), &event); err != nil {
			return err
		}
		mux.readers[event.Fd] = &groupReader{group: g, fd: fd, stamps: &mux.stamps}
		return nil
	})
}

func (mux *epollMux) remove(g Group) {
	for fd, r := range mux.readers {
		if r.group == g {
			_ = unix.EpollCtl(mux.fd, unix.EPOLL_CTL_DEL, int(fd), nil) // cannot fail on a member
			delete(mux.readers, fd)
		}
	}
	mux.active = slices.DeleteFunc(mux.active, func(r *groupReader) bool { return r.group == g })
}

func (mux *epollMux) receive(deadline time.Time) ([]Packet, error) {
	for {
		// The order matters: a wake that comes after the flag is read then
		// overrides this deadline.
		if err := mux.file.SetReadDeadline(deadline); err != nil {
			return nil, err
		}
		last := mux.woken.Swap(false) || !time.Now().Before(deadline)
		if last {
			mux.poll()
		} else if err := mux.raw.Read(mux.ready); err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, err
		}
		if packets := mux.merge(); len(packets) > 0 || last {
			return packets, nil
		}
	}
}

// poll finds which sockets have packets, and reports whether any has.
func (mux *epollMux) poll() bool {
	mux.polled = time.Now()
	// With no timeout and a descriptor of our own, this has no way to fail.
	n, _ := unix.EpollWait(mux.fd, mux.events[:], 0)
	for _, event := range mux.events[:max(n, 0)] {
		r := mux.readers[event.Fd]
		if !slices.Contains(mux.active, r) {
			mux.active = append(mux.active, r)
		}
		r.more = true
	}
	return len(mux.active) > 0
}

// merge returns, oldest first, the packets that arrived before the last poll.
// Later ones wait, as a socket that was then empty may have an earlier one.
func (mux *epollMux) merge() []Packet {
	mux.packets, mux.data = mux.packets[:0], mux.data[:0]
	for len(mux.packets) < maxReceived {
		mux.active = slices.DeleteFunc(mux.active, (*groupReader).drained)
		if len(mux.active) == 0 {
			break
		}
		r := slices.MinFunc(mux.active, func(a, b *groupReader) int { return a.unread[0].Time.Compare(b.unread[0].Time) })
		p := r.unread[0]
		if p.Time.After(mux.polled) {
			break
		}
		r.unread = r.unread[1:]

		// The kernel stamps by the wall clock, which can step.
		if p.Time.Before(mux.latest) {
			p.Time = mux.latest
		}
		mux.latest = p.Time
		start := len(mux.data)
		mux.data = append(mux.data, p.Data...)
		p.Data = slices.Clip(mux.data[start:])
		mux.packets = append(mux.packets, p)
	}
	return mux.packets
}

func (mux *epollMux) wake() {
	mux.woken.Store(true)
	_ = mux.file.SetReadDeadline(time.Unix(1, 0)) // fails only once closed
}

func (mux *epollMux) close() error { return mux.file.Close() }
