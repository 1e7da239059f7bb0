package testbed

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/layercast/layercast/internal/proto/igmp"
)

// Types of record.
const toInclude, toExclude = 3, 4

var proxyAddr = netip.MustParseAddr("198.19.255.1")

// record is about group 239.0.0.G.
func record(kind, group byte) []byte { return []byte{kind, 0, 0, 0, 239, 0, 0, group} }

// report is from host 198.18.0.H, with the Router Alert option.
func report(host byte, records ...[]byte) []byte {
	ethernet := []byte{1, 0, 0x5e, 0, 0, 22, 2, 0, 0, 0, 0, host, 8, 0}
	body := slices.Concat(records...)
	ip := []byte{0x46, 0xc0, 0, byte(32 + len(body)), 0, 0, 0x40, 0, 1, protocolIGMP, 0, 0, 198, 18, 0, host, 224, 0, 0, 22, 0x94, 4, 0, 0}
	return slices.Concat(ethernet, ip, []byte{igmp.TypeReport, 0, 0, 0, 0, 0, 0, byte(len(records))}, body)
}

func TestLeaveWaitsForTheLastMemberAndTheLatency(t *testing.T) {
	p := newProxy(proxyAddr)
	if joins := p.handleReport(report(1, record(toExclude, 1), record(toExclude, 2)), 0); len(joins) != 2 {
		t.Fatalf("%d joins passed, want 2", len(joins))
	}
	p.handleReport(report(2, record(toExclude, 1)), 0)
	for range 2 { // hosts repeat themselves
		p.handleReport(report(1, record(toInclude, 1)), 5)
	}
	if frames, next := p.release(9); len(frames) > 0 || next != never {
		t.Error("a group was left while a neighbour held it")
	}

	p.handleReport(report(2, record(toInclude, 1)), 20)
	p.handleReport(report(1, record(toInclude, 2)), 20)
	p.handleReport(report(2, record(toExclude, 2)), 0) // in time to call that leave off
	if frames, next := p.release(19); len(frames) > 0 || next != 20 {
		t.Errorf("%d leaves passed early, with the next at %d", len(frames), next)
	}
	if frames, _ := p.release(20); len(frames) != 1 || !bytes.HasSuffix(frames[0], record(toInclude, 1)) {
		t.Errorf("passed % x, want the leave of group 1", frames)
	}
}

func FuzzProxyPassesOnlyWholeReports(f *testing.F) {
	f.Add(report(1, record(toExclude, 1), []byte{5, 0, 0, 1, 232, 0, 0, 1, 198, 18, 0, 1}))
	f.Fuzz(func(t *testing.T, frame []byte) {
		protocol, _ := protocolOf(frame)
		if protocol != protocolIGMP {
			return
		}
		for _, join := range newProxy(proxyAddr).handleReport(frame, 0) {
			_, payload := protocolOf(join)
			for _, part := range [][]byte{join[ethernetSize:payload], join[payload:]} {
				sum := 0
				for i, b := range part {
					sum += int(b) << (8 * (1 - i%2))
				}
				if sum%0xffff != 0 {
					t.Fatalf("bad checksum in % x", part)
				}
			}
		}
	})
}
