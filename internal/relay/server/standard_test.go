package server

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/relay/amt"
)

// The messages of a standard gateway, byte for byte as in RFC 7450, section 5.1.
var (
	nonce         = []byte{1, 2, 3, 4}
	bareDiscovery = slices.Concat([]byte{1, 0, 0, 0}, nonce)
	bareRequest   = slices.Concat([]byte{3, 0, 0, 0}, nonce)
)

func bareUpdate(query, igmp []byte) []byte {
	const ipSize, protocolIGMP = 24, 2
	ip := []byte{0x46, 0xc0, 0, byte(ipSize + len(igmp)), 0, 0, 0, 0, 1, protocolIGMP, 0, 0, 0, 0, 0, 0, 224, 0, 0, 22, 0x94, 4, 0, 0}
	return slices.Concat([]byte{5, 0}, query[2:12], ip, igmp)
}

func TestStandardGatewayDiscoversJoinsAndLeaves(t *testing.T) {
	group, mDNS := talk.Addr.Addr().AsSlice(), []byte{224, 0, 0, 251}
	for version, c := range map[string]struct{ join, leave []byte }{
		"IGMPv2": {slices.Concat([]byte{0x16, 0, 0, 0}, group), slices.Concat([]byte{0x17, 0, 0, 0}, group)},
		"IGMPv3": {
			slices.Concat([]byte{0x22, 0, 0, 0, 0, 0, 0, 2, 2, 0, 0, 0}, mDNS, []byte{2, 0, 0, 0}, group),
			slices.Concat([]byte{0x22, 0, 0, 0, 0, 0, 0, 1, 3, 0, 0, 0}, group),
		},
	} {
		g := newRig(t, Config{})
		g.say(alice, bareDiscovery)
		g.say(alice, bareRequest)
		advertisement := slices.Concat([]byte{2, 0, 0, 0}, nonce, local.Addr().AsSlice())
		if len(g.sent) != 2 || !bytes.Equal(g.sent[0].Data, advertisement) || g.remembered() > 0 {
			t.Fatalf("the answers are %+v", g.sent)
		}
		query := g.sent[1].Data
		g.sent = nil
		g.say(alice, bareUpdate(query, c.join))
		g.publish(100)
		g.say(alice, bareUpdate(query, c.leave))
		g.publish(100)
		if len(g.sent) != 1 || amt.Type(g.sent[0].Data[0]) != amt.Data || len(g.joined) > 0 {
			t.Errorf("%s: %d messages were sent, and %d groups are held", version, len(g.sent), len(g.joined))
		}
	}
}

func TestLongerAnswersAreCappedForEachBlockAndInAll(t *testing.T) {
	const seconds, perTick = 4, 10
	for name, c := range map[string]struct {
		from func(n int) netip.Addr
		rate int
	}{
		"one IPv4 block": {func(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 51, 100, byte(n)}) }, maxBlockAnswers},
		"one IPv6 block": {func(n int) netip.Addr { return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 7: byte(n)}) }, maxBlockAnswers},
		"many blocks":    {func(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, byte(n >> 8), byte(n), 1}) }, maxAnswers},
	} {
		g := newRig(t, Config{})
		for n := 0; g.now < seconds*time.Second; n++ {
			g.say(netip.AddrPortFrom(c.from(n), 1), bareRequest)
			g.now += tick / perTick
		}
		answers := len(g.sent)
		if answers < seconds*c.rate || answers > (seconds+1)*c.rate {
			t.Errorf("%s: %d answers in %d s", name, answers, seconds)
		}
		g.request(netip.AddrPortFrom(c.from(0), 1))
		if len(g.sent) == answers {
			t.Errorf("%s: a padded request is not answered", name)
		}
	}
}
