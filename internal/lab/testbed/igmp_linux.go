package testbed

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// Offsets and values in an Ethernet frame of IPv4.
const (
	ethernetSize = 14
	typeAt       = 12
	lengthAt     = ethernetSize + 2
	ttlAt        = ethernetSize + 8
	protocolAt   = ethernetSize + 9
	checksumAt   = ethernetSize + 10
	sourceAt     = ethernetSize + 12
	leastIPFrame = ethernetSize + 20

	protocolIGMP = 2
)

// Of IGMPv3, RFC 3376.
const (
	igmpQuery, igmpReport     = 0x11, 0x22
	reportHeader, recordLeast = 8, 8
	toInclude, blockSources   = 3, 6
)

// protocolOf returns a frame's IP protocol and where its payload starts, or
// zeros if it is not IPv4.
func protocolOf(frame []byte) (protocol byte, payload int) {
	if len(frame) < leastIPFrame || binary.BigEndian.Uint16(frame[typeAt:]) != 0x0800 {
		return 0, 0
	}
	payload = ethernetSize + 4*int(frame[ethernetSize]&15)
	if payload < leastIPFrame || payload >= len(frame) {
		return 0, 0
	}
	return frame[protocolAt], payload
}

// proxy speaks to a switch for all the hosts behind one link. A Linux bridge
// has one leave latency for all its ports, so the ports are set to prune at
// once, and the proxy holds each leave back: until the last member has gone,
// and then for the link's own latency.
type proxy struct {
	addr    netip.Addr
	members map[membership]bool
	counts  map[netip.Addr]int // of members, by group
	leaves  []leave
}

type membership struct{ group, host netip.Addr }

type leave struct {
	group netip.Addr
	due   time.Duration
	frame []byte
}

func newProxy(addr netip.Addr) *proxy {
	return &proxy{addr: addr, members: map[membership]bool{}, counts: map[netip.Addr]int{}}
}

// hear takes a report on its way up, and returns the joins to pass on. Its
// leaves come from release, no sooner than due.
func (p *proxy) hear(frame []byte, payload int, due time.Duration) (joins [][]byte) {
	if len(frame) < payload+reportHeader {
		return nil
	}
	host := netip.AddrFrom4([4]byte(frame[sourceAt:]))
	for rest := frame[payload+reportHeader:]; len(rest) >= recordLeast; {
		sources := int(binary.BigEndian.Uint16(rest[2:]))
		size := recordLeast + 4*(sources+int(rest[1]))
		if size > len(rest) {
			break
		}
		m, report := membership{netip.AddrFrom4([4]byte(rest[4:])), host}, p.reportOf(frame[:payload], rest[:size])
		// A lab's group has one sender, so blocking any source leaves it.
		switch leaving := rest[0] == blockSources || rest[0] == toInclude && sources == 0; {
		case !leaving:
			if !p.members[m] {
				p.members[m] = true
				p.counts[m.group]++
			}
			p.leaves = slices.DeleteFunc(p.leaves, func(l leave) bool { return l.group == m.group })
			joins = append(joins, report)
		case p.members[m]:
			delete(p.members, m)
			if p.counts[m.group]--; p.counts[m.group] == 0 {
				p.leaves = append(p.leaves, leave{m.group, due, report})
			}
		}
		rest = rest[size:]
	}
	return joins
}

// release returns the leaves that are due, and when the next will be.
func (p *proxy) release(now time.Duration) (frames [][]byte, next time.Duration) {
	next = never
	p.leaves = slices.DeleteFunc(p.leaves, func(l leave) bool {
		if l.due <= now {
			frames = append(frames, l.frame)
		} else {
			next = min(next, l.due)
		}
		return l.due <= now
	})
	return frames, next
}

const never = time.Duration(1 << 62)

// reportOf returns a report of one record, from the proxy.
func (p *proxy) reportOf(headers, record []byte) []byte {
	frame := slices.Concat(headers, []byte{igmpReport, 0, 0, 0, 0, 0, 0, 1}, record)
	copy(frame[sourceAt:], p.addr.AsSlice())
	binary.BigEndian.PutUint16(frame[lengthAt:], uint16(len(frame)-ethernetSize))
	seal(frame[ethernetSize:len(headers)], checksumAt-ethernetSize)
	seal(frame[len(headers):], 2)
	return frame
}

// seal writes the Internet checksum of data, whose length is even, into it.
func seal(data []byte, at int) {
	data[at], data[at+1] = 0, 0
	sum := uint32(0)
	for pair := range slices.Chunk(data, 2) {
		sum += uint32(binary.BigEndian.Uint16(pair))
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	binary.BigEndian.PutUint16(data[at:], ^uint16(sum))
}
