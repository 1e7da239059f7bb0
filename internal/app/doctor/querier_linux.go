package doctor

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/ipudp"
)

// maxQuerySize is the most bytes read of one packet: an Ethernet frame's.
const maxQuerySize = 1500

// These filters have the kernel pass only queries, since a socket beneath IP would
// otherwise get all of the interface's traffic.
var (
	igmpQuery = []bpf.Instruction{
		bpf.LoadAbsolute{Off: 9, Size: 1}, // the protocol
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_IGMP, SkipTrue: 4},
		bpf.LoadMemShift{}, // the header's length
		bpf.LoadIndirect{Size: 1},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(igmp.TypeQuery), SkipTrue: 1},
		bpf.RetConstant{Val: maxQuerySize},
		bpf.RetConstant{},
	}
	// An MLD message follows eight bytes of hop-by-hop options.
	mldQuery = []bpf.Instruction{
		bpf.LoadAbsolute{Off: 6, Size: 1}, // the next header
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_HOPOPTS, SkipTrue: 5},
		bpf.LoadAbsolute{Off: ipudp.IPv6HeaderSize, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_ICMPV6, SkipTrue: 3},
		bpf.LoadAbsolute{Off: ipudp.IPv6HeaderSize + 8, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(igmp.TypeMLDQuery), SkipTrue: 1},
		bpf.RetConstant{Val: maxQuerySize},
		bpf.RetConstant{},
	}
)

// packetSocket sees beneath IP, which would drop a query for a group that has been left.
type packetSocket struct{ *os.File }

func openQueries(index int, ipv4 bool) (queries, error) {
	program, protocol := mldQuery, uint16(unix.ETH_P_IPV6)
	if ipv4 {
		program, protocol = igmpQuery, unix.ETH_P_IP
	}
	assembled, err := bpf.Assemble(program)
	if err != nil {
		return nil, err
	}
	var filter []unix.SockFilter
	for _, i := range assembled {
		filter = append(filter, unix.SockFilter{Code: i.Op, Jt: i.Jt, Jf: i.Jf, K: i.K})
	}
	// With no protocol, the socket hears nothing until it is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}),
		unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_ALLMULTI}),
		unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, protocol))}))
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return packetSocket{os.NewFile(uintptr(fd), "queries")}, nil
}

func (s packetSocket) next() (netip.Addr, error) {
	var packet [maxQuerySize]byte
	for {
		n, err := s.Read(packet[:])
		if err != nil {
			return netip.Addr{}, err
		}
		if from, ok := igmp.Querier(packet[:n]); ok {
			return from, nil
		}
	}
}
