package secure

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/fec/parity"
	"github.com/layercast/layercast/internal/proto/pending"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

var (
	session    = transport.Session{Addr: netip.MustParseAddrPort("239.255.42.1:5004")}
	senderAddr = netip.MustParseAddrPort("192.0.2.1:4000")
	otherAddr  = netip.MustParseAddrPort("192.0.2.66:4000")

	key, otherKey = secret(bytes.Repeat([]byte{1}, 32)), secret(bytes.Repeat([]byte{2}, 32))
)

// fakeNetwork is a Network that a test fills and empties itself.
type fakeNetwork struct {
	transport.Network
	now        time.Time
	sent, next []transport.Packet
}

func newFakeNetwork() *fakeNetwork                                   { return &fakeNetwork{now: time.Unix(1e9, 0)} }
func (b *fakeNetwork) Now() time.Time                                { return b.now }
func (b *fakeNetwork) Receive(time.Time) ([]transport.Packet, error) { return b.next, nil }
func (b *fakeNetwork) Send(packets []transport.Packet) error {
	b.sent = packets
	return nil
}

// end is one side of a private broadcast, on its fakeNetwork.
type end[N transport.Network] struct {
	*fakeNetwork
	t       testing.TB
	network N
}

func sending(t testing.TB, key secret) end[*Sender] {
	b := newFakeNetwork()
	return end[*Sender]{b, t, newSender(b, session, key)}
}

func receiving(t testing.TB, key secret) end[*Receiver] {
	b := newFakeNetwork()
	return end[*Receiver]{b, t, newReceiver(b, session, key)}
}

func clone(packets []transport.Packet) []transport.Packet {
	packets = slices.Clone(packets)
	for i := range packets {
		packets[i].Data = bytes.Clone(packets[i].Data)
	}
	return packets
}

// seal returns what goes on the wire.
func (e end[N]) seal(packets ...transport.Packet) []transport.Packet {
	e.t.Helper()
	e.sent = nil
	if err := e.network.Send(packets); err != nil {
		e.t.Fatal(err)
	}
	return clone(e.sent)
}

// open returns what is delivered of packets that arrive now.
func (e end[N]) open(packets ...transport.Packet) []transport.Packet {
	e.next = clone(packets)
	for i := range e.next {
		e.next[i].Time = e.now
	}
	delivered, _ := e.network.Receive(e.now)
	return clone(delivered)
}

func (e end[N]) expect(what string, want int, packets ...transport.Packet) {
	e.t.Helper()
	if got := len(e.open(packets...)); got != want {
		e.t.Fatalf("%s: %d packets were delivered, want %d", what, got, want)
	}
}

func media(ssrc uint32, group int, sequence uint16, payload []byte) transport.Packet {
	data := must(new(wire.RTP).Marshal(make([]byte, wire.MaxDatagram), &wire.Packet{Type: 96, SSRC: ssrc, Sequence: wire.Sequence(sequence), Payload: payload}))
	return transport.Packet{To: session.RTP(group).Addr, From: senderAddr, Data: data}
}

func control(c wire.Control) transport.Packet {
	return transport.Packet{To: session.RTCP(0).Addr, From: senderAddr, Data: must(c.Marshal())}
}

func description(ssrc uint32) transport.Packet {
	return control(wire.Control{SSRC: ssrc, Name: "a secret name", Sender: &wire.SenderReport{}, Description: &wire.Description{
		Layout: wire.Layout{Period: time.Second}, Tracks: []wire.Track{{Codec: wire.CodecPVH, Layers: []wire.Layer{{Rate: 64_000}}}},
	}})
}

func report(ssrc uint32) transport.Packet {
	return control(wire.Control{SSRC: ssrc, Viewer: &wire.Viewer{Level: 3, Trial: 4}})
}

// connected returns a sender with SSRC 7, and a receiver that has heard it.
func connected(t testing.TB) (end[*Sender], end[*Receiver]) {
	s, r := sending(t, key), receiving(t, key)
	r.expect("the first description", 1, s.seal(description(7))...)
	return s, r
}

var text = []byte("sixteen bytes of a picture")

func TestPacketsArriveUnchangedAndNoAlteredOneDoes(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		s, r := connected(t)
		p := media(7, rapid.IntRange(0, wire.MaxGroups-1).Draw(rt, "group"), rapid.Uint16().Draw(rt, "sequence"),
			rapid.SliceOfN(rapid.Byte(), 0, wire.MaxPayload).Draw(rt, "payload"))
		overhead := PacketOverhead
		if rapid.Bool().Draw(rt, "control") {
			p, overhead = control(wire.Control{SSRC: 7, Sender: &wire.SenderReport{}}), ControlOverhead
		}
		p.Class, p.Mended, p.Time = rapid.Byte().Draw(rt, "class"), rapid.Bool().Draw(rt, "repaired"), r.now
		sealed := s.seal(p)
		if len(sealed) != 1 || len(sealed[0].Data) != len(p.Data)+overhead {
			rt.Fatalf("%d bytes became %v", len(p.Data), sealed)
		}

		altered, moved := clone(sealed)[0], sealed[0]
		bit := rapid.IntRange(0, 8*len(altered.Data)-1).Draw(rt, "bit")
		altered.Data[bit/8] ^= 1 << (bit % 8)
		moved.To = netip.AddrPortFrom(moved.To.Addr(), moved.To.Port()+2)
		if got := r.open(altered, moved); len(got) > 0 {
			rt.Fatalf("delivered %v", got)
		}
		got := r.open(sealed[0], sealed[0])
		if len(got) != 1 || !bytes.Equal(got[0].Data, p.Data) || got[0].To != p.To || got[0].From != p.From ||
			got[0].Class != p.Class || got[0].Mended != p.Mended || got[0].Time != p.Time {
			rt.Fatalf("%v arrived as %v", p, got)
		}
	})
}

func TestNoTruncatedPacketIsDelivered(t *testing.T) {
	s, r := connected(t)
	for _, p := range append(s.seal(description(7), media(7, 0, 1, text)), r.seal(report(1))...) {
		for len(p.Data) > 0 {
			p.Data = p.Data[:len(p.Data)-1]
			r.expect("a truncated packet", 0, p)
			s.expect("a truncated packet", 0, p)
		}
	}
}

func TestSizesAreAsExportedAndFitATunnel(t *testing.T) {
	s, d := sending(t, key), description(7)
	sealed := s.seal(d)
	if len(sealed) != 2 || !IsAnnouncement(sealed[0].Data) || IsAnnouncement(sealed[1].Data) || IsAnnouncement(d.Data) {
		t.Fatalf("a description became %v", sealed)
	}
	if added := len(sealed[0].Data) + 28 + len(sealed[1].Data) - len(d.Data); added != DescriptionOverhead(senderAddr.Addr()) {
		t.Errorf("a description grew by %d bytes", added)
	}
	if bytes.Contains(sealed[1].Data, []byte("secret")) {
		t.Error("the name is in the clear")
	}
	const ipv6, tunnel = 48, 50
	p := media(7, 9, 0, make([]byte, wire.MaxPayload+parity.Overhead))
	largest := s.seal(p)[0].Data
	if len(largest)+ipv6+tunnel > 1280 || !bytes.Equal(largest[:wire.HeaderSize], p.Data[:wire.HeaderSize]) {
		t.Errorf("the largest packet has %d bytes and starts % x", len(largest), largest[:wire.HeaderSize])
	}
}

func TestNoKeystreamIsUsedTwice(t *testing.T) {
	seen := map[string]bool{}
	check := func(what string, sealed []transport.Packet, from int) {
		stream := string(sealed[0].Data[from:][:12])
		if seen[stream] {
			t.Errorf("%s repeats a keystream", what)
		}
		seen[stream] = true
	}
	for range 2 {
		s := sending(t, key)
		for group := range 3 {
			check("a group or a restart", s.seal(media(7, group, 1, text)), wire.HeaderSize)
		}
		if s.network.Send([]transport.Packet{media(7, 0, 1, nil)}) == nil {
			t.Error("a sequence number was used twice")
		}
		check("a packet out of order", s.seal(media(7, 0, 0, text)), wire.HeaderSize)
		announced := s.seal(description(7))
		for range 3 {
			r := receiving(t, key)
			r.open(announced...)
			check("a receiver with the sender's SSRC", r.seal(report(7)), 8)
			check("its second report", r.seal(report(7)), 8)
		}
	}
}

func TestJoiningLateRejoiningAndLateRepairs(t *testing.T) {
	s, r := connected(t)
	sequence := uint16(60_000)
	skip := func(n int) (last transport.Packet) {
		for range n {
			sequence++
			last = s.seal(media(7, 1, sequence, text))[0]
		}
		return last
	}
	r.expect("a join after a wrap", 1, skip(6000))
	r.expect("a rejoin after 66,000 packets", 1, skip(66_000))

	lost := skip(1)
	lost.Mended = true
	r.now = r.now.Add(2 * time.Second)
	r.expect("10,000 packets on", 1, skip(10_000))
	r.expect("a repair, twice", 1, lost, lost)
	if n := r.network.Rejected(); n != 0 {
		t.Errorf("%d were rejected", n)
	}
}

func TestPacketsWaitForTheirAnnouncementWithinBounds(t *testing.T) {
	s, r := sending(t, key), receiving(t, key)
	r.expect("too early", 0, s.seal(media(7, 0, 0, text))...)
	r.now = r.now.Add(pending.Lifetime + time.Millisecond)
	r.open()
	for n := range uint16(pending.MaxPackets + 10) {
		r.expect("early", 0, s.seal(media(7, 0, 1+n, text))...)
	}
	arrived := r.now
	r.now = r.now.Add(time.Second)
	got := r.open(s.seal(description(7))...)
	if len(got) != pending.MaxPackets+1 || got[0].Time != arrived || !bytes.Equal(got[0].Data, media(7, 0, 11, text).Data) {
		t.Fatalf("%d packets were delivered", len(got))
	}
	r.now = r.now.Add(time.Minute)
	if r.open(); r.network.Rejected() != 11 {
		t.Errorf("%d were rejected, want 11", r.network.Rejected())
	}
}

func TestForgedAndReplayedAnnouncementsLeaveTheSenderInPlace(t *testing.T) {
	s, r := connected(t)
	const each = 200
	for range each {
		r.expect("another key", 0, sending(t, otherKey).seal(description(7))...)
		earlier := sending(t, key).seal(description(7))
		r.expect("an earlier run's announcement", 0, earlier[0])
	}
	if len(r.network.runs) > maxRuns || r.network.Trouble() != "" || r.network.Rejected() != 2*each {
		t.Errorf("%d runs, %d rejected, trouble %q", len(r.network.runs), r.network.Rejected(), r.network.Trouble())
	}
	p := s.seal(media(7, 0, 1, text))[0]
	copied := p
	copied.From = otherAddr
	r.expect("a copy from another host", 0, copied)
	r.expect("the original", 1, p)

	r.expect("a restart", 2, sending(t, key).seal(description(8), media(8, 0, 1, text))...)
	r.now = r.now.Add(time.Minute)
	r.expect("a replay after the end", 0, p, copied)
}

func TestTroubleIsNamed(t *testing.T) {
	newer := sending(t, key).seal(description(7))
	newer[0].Data[versionOffset]++
	for want, packets := range map[string][]transport.Packet{
		WrongKey:    sending(t, otherKey).seal(description(7), media(7, 0, 1, text)),
		NotPrivate:  {description(7), media(7, 0, 1, text)},
		newerFormat: newer,
	} {
		r := receiving(t, key)
		r.expect(want, 0, packets...)
		if got := r.network.Trouble(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
		if r.open(sending(t, key).seal(description(8))...); r.network.Trouble() != "" {
			t.Errorf("%q outlasts a good sender", want)
		}
	}
}

func TestReportsReachEveryoneOnceWhileFresh(t *testing.T) {
	s, r, peer, latecomer := sending(t, key), receiving(t, key), receiving(t, key), receiving(t, key)
	if sent := r.seal(report(1)); len(sent) > 0 {
		t.Fatalf("sent %v without a key", sent)
	}
	describe := func(to ...end[*Receiver]) {
		sealed := s.seal(description(7))
		for _, r := range to {
			r.expect("a description", 1, sealed...)
		}
	}
	describe(r, peer)
	sealed := r.seal(report(1))[0]
	for _, got := range [][]transport.Packet{s.open(sealed, sealed, report(2)), peer.open(sealed, sealed, report(2))} {
		if len(got) != 1 || !bytes.Equal(got[0].Data, report(1).Data) {
			t.Fatalf("got %v", got)
		}
	}
	for range reportLifetime + 1 {
		describe(r, latecomer)
	}
	latecomer.expect("an old report", 0, sealed)
	s.expect("an old report", 0, sealed)
	if n := len(s.network.reports.heard); n != 0 {
		t.Errorf("%d reporters are remembered", n)
	}
	latecomer.expect("a new report", 1, r.seal(report(1))...)
}

func TestSenderHearsOfOtherSendersButNotOfItself(t *testing.T) {
	s := sending(t, key)
	s.expect("its own description", 0, s.seal(description(7))...)
	for _, other := range [][]transport.Packet{{description(8)}, sending(t, otherKey).seal(description(8))} {
		got := s.open(other...)
		if len(got) != 1 {
			t.Fatalf("got %v", got)
		}
		if c := must(wire.ParseControl(got[0].Data)); c.SSRC != 8 || c.Sender == nil || c.Description != nil {
			t.Errorf("got %+v", c)
		}
	}
}

func TestMediaNeedsNoAllocation(t *testing.T) {
	s, r := connected(t)
	packets, sequence := []transport.Packet{media(7, 0, 0, make([]byte, wire.MaxPayload))}, uint16(0)
	allocations := testing.AllocsPerRun(500, func() {
		sequence++
		binary.BigEndian.PutUint16(packets[0].Data[2:], sequence)
		err := s.network.Send(packets)
		r.next = s.sent
		if got, _ := r.network.Receive(r.now); err != nil || len(got) != 1 {
			t.Fatal(got, err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations a packet", allocations)
	}
}

// The example in docs/design/encryption.md. The passphrase is typed with a combining accent.
func TestWireFormatIsPinned(t *testing.T) {
	s := sending(t, stretch("cafe\u0301 au lait", session))
	s.network.keys.salt = [saltSize]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	sealed := s.seal(media(7, 1, 2, []byte("hello")))[0].Data
	for want, got := range map[string][]byte{
		"91cbd71939e8b31d3262439137e985e958a707c6129922df708349cebc0e35f5":                           s.network.keys.secret,
		"82cc0009000000074c59524301000102030405060708090a0b0c0d0e0f99c454439eca428b9338ff":           s.network.announcement,
		"906000020000000000000007bede000112000000b05e5e574cc3e9123ddd78e6a2cacf53b57f63f47400000000": sealed,
	} {
		if hex.EncodeToString(got) != want {
			t.Errorf("got %x, want %s", got, want)
		}
	}
}

func FuzzNothingUnsealedIsDelivered(f *testing.F) {
	for _, p := range sending(f, otherKey).seal(description(7), media(7, 0, 1, text), report(7)) {
		f.Add(p.Data, p.To.Port()-session.Addr.Port())
	}
	f.Add(description(7).Data, uint16(1))
	f.Fuzz(func(t *testing.T, data []byte, ports uint16) {
		s, r := connected(t)
		p := transport.Packet{To: netip.AddrPortFrom(session.Addr.Addr(), session.Addr.Port()+ports), From: senderAddr, Data: data}
		r.expect("a stray packet", 0, p)
		for _, heard := range s.open(p) {
			if must(wire.ParseControl(heard.Data)).Sender == nil {
				t.Fatalf("the sender took %x for a report", data)
			}
		}
	})
}

func BenchmarkStretch(b *testing.B) {
	for b.Loop() {
		stretch("correct horse", session)
	}
}

func BenchmarkSealAndOpen(b *testing.B) {
	s, r := connected(b)
	packets := []transport.Packet{media(7, 0, 0, make([]byte, wire.MaxPayload))}
	for sequence := uint16(0); b.Loop(); sequence++ {
		binary.BigEndian.PutUint16(packets[0].Data[2:], sequence)
		_ = s.network.Send(packets)
		r.next = s.sent
		if got, _ := r.network.Receive(r.now); len(got) != 1 {
			b.Fatal("not delivered")
		}
	}
}
