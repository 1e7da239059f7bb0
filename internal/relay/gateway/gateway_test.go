package gateway

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	ms        = time.Millisecond
	roundTrip = 40 * ms
)

var (
	session, _ = transport.ParseSession(transport.DefaultSession)
	relayAddr  = netip.MustParseAddrPort("192.0.2.1:2268")
	origin     = netip.MustParseAddrPort("192.0.2.7:1")
	stranger   = netip.MustParseAddrPort("203.0.113.1:2268")
)

// fakeRelay is a gateway's network, in virtual time. It answers each Request after a
// round trip, and records all that it is sent.
type fakeRelay struct {
	transport.Network // never called
	gateway           *Gateway

	standard bool // it does not have layercast's extensions
	silent   bool
	seenAt   netip.AddrPort // the gateway's address, as a NAT shows it

	now    time.Time
	inbox  []transport.Packet // in order of arrival
	sent   []amt.Message
	closed bool
}

func newFakeRelay(scheme tunnel.Scheme) *fakeRelay {
	r := &fakeRelay{now: time.Unix(0, 0), seenAt: netip.MustParseAddrPort("198.51.100.1:1000")}
	r.gateway = New(Config{Network: r, Relay: relayAddr, Session: session, Scheme: scheme, Seed: 1})
	_ = r.gateway.Join(session.RTP(0))
	return r
}

func (r *fakeRelay) Now() time.Time { return r.now }

func (r *fakeRelay) Close() error {
	r.closed = true
	return nil
}

func (r *fakeRelay) Send(packets []transport.Packet) error {
	for _, p := range packets {
		m, err := amt.Parse(p.Data)
		if err != nil {
			return err
		}
		r.sent = append(r.sent, m)
		if m.Type == amt.Request && !r.silent {
			r.arrive(relayAddr, r.query(m.Nonce), roundTrip)
		}
	}
	return nil
}

func (r *fakeRelay) query(nonce uint32) []byte {
	query := igmp.GeneralQuery{Interval: 10 * time.Second}
	if !r.standard {
		query.Extra = tunnel.QueryExtension{Served: true, MaxRate: 3_000_000}.Marshal()
	}
	return (&amt.Message{Type: amt.Query, Nonce: nonce, Gateway: r.seenAt, Body: query.Marshal()}).Append(nil)
}

func (r *fakeRelay) arrive(from netip.AddrPort, data []byte, after time.Duration) {
	r.inbox = append(r.inbox, transport.Packet{From: from, Data: data, Time: r.now.Add(after)})
	slices.SortStableFunc(r.inbox, func(a, b transport.Packet) int { return a.Time.Compare(b.Time) })
}

func (r *fakeRelay) Receive(deadline time.Time) ([]transport.Packet, error) {
	if len(r.inbox) == 0 || r.inbox[0].Time.After(deadline) {
		r.now = deadline
		return nil, nil
	}
	packets := r.inbox[:1:1]
	r.now, r.inbox = packets[0].Time, r.inbox[1:]
	return packets, nil
}

// run lets time pass, and returns what the gateway delivers. Only what it sends
// meanwhile is then on record.
func (r *fakeRelay) run(d time.Duration) (delivered []transport.Packet) {
	r.sent = nil
	for end := r.now.Add(d); r.now.Before(end); {
		packets, _ := r.gateway.Receive(end)
		delivered = append(delivered, packets...)
	}
	return delivered
}

func (r *fakeRelay) sentOf(kind amt.Type) (messages []amt.Message) {
	for _, m := range r.sent {
		if m.Type == kind {
			messages = append(messages, m)
		}
	}
	return messages
}

func (r *fakeRelay) reports(t *testing.T) (reports []igmp.Report) {
	for _, m := range r.sentOf(amt.Update) {
		report, err := igmp.ParseReport(m.Body)
		if err != nil {
			t.Fatal(err)
		}
		reports = append(reports, report)
	}
	return reports
}

func data(to transport.Group, id uint16, payload string) []byte {
	return amt.MarshalData(ipudp.Datagram{From: origin, To: to.Addr, ID: id, Payload: []byte(payload)})
}

func TestOnlyNewPacketsOfJoinedGroupsFromTheRelayAreDelivered(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	_ = r.gateway.Join(session.RTCP(0))
	r.run(100 * ms)
	r.arrive(relayAddr, data(session.RTP(0), 1, "first"), 0)
	r.arrive(relayAddr, data(session.RTP(0), 2|tunnel.RepairFlag, "first"), 0)
	r.arrive(relayAddr, data(session.RTP(0), 3|tunnel.RepairFlag, "repair"), 0)
	r.arrive(relayAddr, data(session.RTP(1), 4, "another group"), 0)
	r.arrive(stranger, data(session.RTP(0), 5, "another relay"), 0)
	r.arrive(relayAddr, data(session.RTCP(0), 5, "RTCP"), 0)
	r.arrive(relayAddr, data(session.RTCP(0), 6, "RTCP"), 0)
	var got []string
	for _, p := range r.run(ms) {
		got = append(got, fmt.Sprint(string(p.Data), " ", p.Mended))
	}
	if want := []string{"first false", "repair true", "RTCP false", "RTCP false"}; !slices.Equal(got, want) {
		t.Errorf("delivered %q, want %q", got, want)
	}
}

func TestPacketsOnTheirWayAreDeliveredAfterALeave(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	_ = r.gateway.Join(session.RTP(1))
	r.run(100 * ms)
	_ = r.gateway.Leave(session.RTP(1))
	r.arrive(relayAddr, data(session.RTP(1), 1, "queued"), 2*time.Second)
	r.arrive(relayAddr, data(session.RTP(1), 2, "stray"), leaveTime)
	if got := r.run(2 * leaveTime); len(got) != 1 || string(got[0].Data) != "queued" {
		t.Errorf("delivered %+v", got)
	}
}

func TestGapIsLossOnlyAfterTheReorderingWindow(t *testing.T) {
	d := newLossDetector()
	expect := func(now time.Duration, want int) {
		t.Helper()
		if lost, _ := d.settle(now); lost != want {
			t.Errorf("at %v, %d are lost, want %d", now, lost, want)
		}
	}
	d.add(2, 0)
	expect(0, 1)
	d.add(1, 20*ms) // which makes the window 30 ms
	d.add(5, 100*ms)
	d.add(3, 110*ms)
	expect(129*ms, 0)
	if !d.onlyReorders(129 * ms) {
		t.Error("late messages count as lost")
	}
	expect(130*ms, 1)
	expect(time.Second, 0)
	if d.onlyReorders(time.Second) {
		t.Error("a lost message counts as late")
	}
}

func TestStandingQueueIsNoPartOfTheRoundTrip(t *testing.T) {
	var b baseRoundTrip
	b.add(20 * ms)
	for _, step := range []struct{ sample, queue, want time.Duration }{
		{120 * ms, 100 * ms, 20 * ms},
		{120 * ms, 300 * ms, 20 * ms},
		{200 * ms, 0, 200 * ms}, // a longer route
	} {
		b.queue = step.queue
		for range 1 + maxEarlierRoundTrips {
			b.add(step.sample)
		}
		if got := b.value(); got != step.want {
			t.Errorf("%v with a queue of %v gives %v", step.sample, step.queue, got)
		}
	}
}

func TestGatewayWithNoReceiverReadsTheDescription(t *testing.T) {
	predicted := picture
	predicted.Codec, predicted.LossSpan = 9, 2*time.Second
	description := &wire.Description{Tracks: []wire.Track{predicted}, Layout: wire.Layout{Period: 200 * ms}}
	control, err := (&wire.Control{SSRC: 1, Sender: &wire.SenderReport{Wall: time.Unix(1, 0)}, Description: description}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	r := newFakeRelay(tunnel.Auto)
	_ = r.gateway.Join(session.RTCP(0))
	r.run(100 * ms)
	r.arrive(relayAddr, data(session.RTCP(0), 1, string(control)), 0)
	r.run(2 * idleInterval)
	reports := r.reports(t)
	f, _ := tunnel.ParseFeedback(reports[len(reports)-1].Extra)
	if len(f.Gains) != len(picture.Layers) || f.LossSpan(2) != predicted.LossSpan {
		t.Errorf("the request is %+v", f.RepairRequest)
	}
}

func TestLossIsReportedAtOnce(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	r.run(300 * ms)
	r.arrive(relayAddr, data(session.RTP(0), 1, "one"), 0)
	r.run(idleInterval / 2)
	r.arrive(relayAddr, data(session.RTP(0), 2, "two"), 0)
	r.run(urgentInterval)
	if reports := r.reports(t); len(reports) > 0 {
		t.Fatalf("with nothing lost, %d reports", len(reports))
	}
	r.arrive(relayAddr, data(session.RTP(0), 4, "four"), 0)
	r.run(urgentInterval)
	reports := r.reports(t)
	if len(reports) != 1 {
		t.Fatalf("after a loss, %d reports", len(reports))
	}
	f, ok := tunnel.ParseFeedback(reports[0].Extra)
	if !ok || !f.Acks.Has(2) || f.Acks.Has(3) || !f.Acks.Has(4) {
		t.Errorf("the ACKs are %+v", f.Acks)
	}
	if f.RoundTrip != roundTrip || f.Session != session || f.Groups != (wire.GroupSet{1}) {
		t.Errorf("the feedback is %+v", f)
	}
}

func TestStandardRelayGetsRepeatedChangesAndNoFeedback(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	r.standard = true
	r.run(300 * ms)
	_ = r.gateway.Leave(session.RTP(0))
	_ = r.gateway.Join(session.RTP(1))
	r.run(500 * ms)
	want := []igmp.Record{
		{Group: session.RTP(0).Addr.Addr(), Change: true},
		{Group: session.RTP(1).Addr.Addr(), Change: true, Wanted: true},
	}
	reports := r.reports(t)
	for _, report := range reports {
		if !slices.Equal(report.Records, want) || len(report.Extra) > 0 {
			t.Errorf("a report of %+v", report)
		}
	}
	if len(reports) != robustness {
		t.Errorf("the change was reported %d times", len(reports))
	}
	if status := r.gateway.Feedback(testReport(0.1, time.Second)); status.Repairs {
		t.Error("a standard relay is said to repair")
	}
}

// Linux's relay honours only the nonce of the latest request, however long its answer takes.
func TestStandardRelayIsAskedAgainWithOneNonceAndBackoff(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	r.standard, r.silent = true, true
	sameNonce := func(when string) {
		t.Helper()
		if slices.ContainsFunc(r.sent, func(m amt.Message) bool { return m.Nonce != r.sent[0].Nonce }) {
			t.Errorf("%s, the nonce changes", when)
		}
	}
	r.run(5 * time.Second)
	sameNonce("at first")
	r.silent = false
	r.run(slowRetryInterval + 2*roundTrip)

	r.silent = true
	r.run(refreshInterval + minBackoff/4)
	if len(r.sentOf(amt.Request)) != 1 {
		t.Errorf("within the first timeout, it sent %+v", r.sent)
	}
	r.run(time.Minute)
	sameNonce("on a refresh")
	if requests := len(r.sentOf(amt.Request)); requests < 5 || requests > 20 {
		t.Errorf("%d requests in a minute", requests)
	}
}

func TestStandardRelayIsAskedForFewGroups(t *testing.T) {
	for _, ignoresLeaves := range []bool{false, true} {
		r := newFakeRelay(tunnel.Auto)
		r.standard = true
		r.run(100 * ms)
		r.gateway.Feedback(testReport(0, time.Second))
		layers := len(picture.Layers)
		for n := layers; n <= maxStandardGroups; n++ {
			if err := r.gateway.Join(session.RTP(n)); (err != nil) != (n == maxStandardGroups) {
				t.Fatalf("joining group %d: %v", n, err)
			}
		}
		if err := r.gateway.Join(session.RTP(layers - 1)); err != nil {
			t.Fatalf("parity has shut out a layer: %v", err)
		}
		r.run(100 * ms)
		_ = r.gateway.Leave(session.RTP(layers))
		if ignoresLeaves {
			r.arrive(relayAddr, data(session.RTP(layers), 0, "unwanted"), leaveTime+time.Second)
		}
		r.run(2 * leaveTime)
		err := r.gateway.Join(session.RTP(maxStandardGroups))
		if status := r.gateway.Feedback(testReport(0, time.Second)); (err != nil) != ignoresLeaves || status.IgnoresLeaves != ignoresLeaves {
			t.Errorf("ignoring leaves is %v: a join gives %v, and the status is %+v", ignoresLeaves, err, status)
		}
		r.run(membershipTimeout)
		if err := r.gateway.Join(session.RTP(maxStandardGroups)); err != nil {
			t.Errorf("once the relay has dropped the group: %v", err)
		}
	}
}

func TestLargestUpdateFitsEveryPath(t *testing.T) {
	ipv6, _ := transport.ParseSession("[2001:db8::1]@[ff35::8000:1]:5004")
	var all wire.GroupSet
	for n := range wire.MaxGroups {
		all.Add(n)
	}
	r := newReporter(ipv6)
	r.want(all)
	request := tunnel.RepairRequest{Scheme: tunnel.SoftARQ, Gains: defaultGains(), LossSpans: make([]time.Duration, wire.MaxLayers)}
	reports, _ := r.step(peer{extended: true}, &request, 0)
	records := 0
	for i, m := range new(handshake).updates(reports) {
		records += len(reports[i].Records)
		if size := len(m.Append(nil)); size > wire.MaxDatagram {
			t.Errorf("an update of %d bytes", size)
		}
	}
	if records != wire.MaxGroups {
		t.Errorf("%d groups of %d were reported", records, wire.MaxGroups)
	}
}

func TestOnlyTheRelaysAnswerToARequestOpensTheTunnel(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	r.silent = true
	r.run(ms)
	nonce := r.sent[0].Nonce
	r.arrive(relayAddr, r.query(nonce+1), 0)
	r.arrive(stranger, r.query(nonce), 0)
	r.run(500 * ms)
	if len(r.reports(t)) > 0 {
		t.Fatal("a wrong answer opened the tunnel")
	}
	r.arrive(relayAddr, r.query(nonce), 0) // after later requests, as on a long path
	r.run(ms)
	if len(r.reports(t)) == 0 {
		t.Error("the right answer did not")
	}
}

func TestSilenceBringsFallbackThenTroubleThenSlowerRetries(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	r.silent = true
	r.run(fallbackAfter)
	if len(r.sentOf(amt.Request)) != len(r.sent) || r.gateway.Trouble() != "" {
		t.Errorf("at first it sent %+v, and said %q", r.sent, r.gateway.Trouble())
	}
	r.run(slowRetryAfter)
	bare := slices.ContainsFunc(r.sentOf(amt.Request), func(m amt.Message) bool { return len(m.Body) == 0 })
	if !bare || !strings.Contains(r.gateway.Trouble(), "does not answer") {
		t.Errorf("then a standard request is %v, and it says %q", bare, r.gateway.Trouble())
	}
	r.run(10 * slowRetryInterval)
	if got := len(r.sentOf(amt.Request)) - len(r.sentOf(amt.Discovery)); got != 10 {
		t.Errorf("%d extended requests in ten intervals", got)
	}
	r.silent = false
	r.run(time.Second)
	if trouble := r.gateway.Trouble(); !strings.Contains(trouble, "hears nothing") {
		t.Errorf("with answers but no data, it says %q", trouble)
	}
	r.arrive(relayAddr, data(session.RTP(0), 1, "one"), 0)
	r.run(ms)
	if trouble := r.gateway.Trouble(); trouble != "" {
		t.Errorf("with data, it says %q", trouble)
	}
}

func TestTunnelIsTornDownWhenANATMovesItAndOnClose(t *testing.T) {
	r := newFakeRelay(tunnel.Auto)
	expect := func(when string, addr netip.AddrPort, copies int) {
		t.Helper()
		teardowns := r.sentOf(amt.Teardown)
		if len(teardowns) != copies || slices.ContainsFunc(teardowns, func(m amt.Message) bool { return m.Gateway != addr }) {
			t.Errorf("%s: %+v", when, teardowns)
		}
	}
	r.run(3 * refreshInterval)
	old := r.seenAt
	expect("at one port", old, 0)
	r.seenAt = netip.AddrPortFrom(old.Addr(), old.Port()+1)
	r.run(3 * refreshInterval)
	expect("after a move", old, teardownCopies)

	r.sent = nil
	if err := r.gateway.Close(); err != nil || !r.closed {
		t.Errorf("closing left the network open: %v", err)
	}
	expect("on close", r.seenAt, teardownCopies)
	if reports := r.reports(t); len(reports) != 1 || reports[0].Records[0].Wanted {
		t.Errorf("on close, it reported %+v", reports)
	}
}

// petData returns the Data messages of a PET frame, any two of which restore a packet.
func petData(t testing.TB, payload string) (messages [][]byte) {
	bundle := tunnel.Bundle{From: origin, Packets: [][]byte{[]byte(payload)}}
	packets, err := new(pet.Encoder).Encode(0, 4, []pet.Element{{Data: pet.Whole(bundle.Marshal()), Needed: 2}})
	if err != nil {
		t.Fatal(err)
	}
	for i, packet := range packets {
		messages = append(messages, amt.MarshalData(ipudp.Datagram{
			From: netip.AddrPortFrom(origin.Addr(), tunnel.PETPort), To: netip.AddrPortFrom(session.Addr.Addr(), tunnel.PETPort),
			ID: uint16(1 + i), Payload: append(tunnel.SendTime{Timestamp: 77}.Append(nil), packet...),
		}))
	}
	return messages
}

func TestPETRestoresPacketsAndReportsItsOwnArrivals(t *testing.T) {
	r := newFakeRelay(tunnel.LRPET)
	r.run(100 * ms)
	messages := petData(t, "a packet")
	r.arrive(relayAddr, messages[0], 0)
	r.arrive(relayAddr, messages[3], 5*ms)
	delivered := r.run(20 * ms)
	want := []transport.Packet{{From: origin, To: session.Addr, Data: []byte("a packet"), Time: r.now.Add(-15 * ms), Mended: true}}
	if !reflect.DeepEqual(delivered, want) {
		t.Errorf("delivered %+v", delivered)
	}
	status := r.gateway.Feedback(testReport(0.1, time.Second))
	if !status.PET || status.MaxRate != 3_000_000 || len(status.Packets) != 2 {
		t.Fatalf("the status is %+v", status)
	}
	if p := status.Packets[1]; p.Lost != 2 || p.Age != 15*ms || p.Timestamp != 77 {
		t.Errorf("the second arrival is %+v", p)
	}
	if again := r.gateway.Feedback(testReport(0.1, time.Second)); len(again.Packets) > 0 || again.Overhead > 0 {
		t.Errorf("old news in %+v", again)
	}
}

func TestDuplicateFilterIsBounded(t *testing.T) {
	f := newDuplicateFilter()
	for n := range duplicateWindow + 1 {
		f.add(fmt.Append(nil, n))
	}
	if len(f.seen) != duplicateWindow || f.add([]byte("1")) || !f.add([]byte("0")) {
		t.Errorf("%d packets are remembered, or the wrong ones", len(f.seen))
	}
}

func FuzzNothingButJoinedGroupsComesOut(f *testing.F) {
	messages := petData(f, "a packet")
	f.Add(messages[0], messages[3])
	f.Add(data(session.RTP(0), 1, "one"), data(session.RTP(1), 2, "two"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		r := newFakeRelay(tunnel.Auto)
		r.run(100 * ms)
		r.arrive(relayAddr, first, 0)
		r.arrive(relayAddr, second, 0)
		for _, p := range r.run(100 * ms) {
			if p.To != session.Addr {
				t.Fatalf("delivered a packet to %v", p.To)
			}
		}
	})
}
