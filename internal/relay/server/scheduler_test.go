package server

import (
	"bytes"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/softarq"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

const ms = time.Millisecond

// testPath has two layers, of which the first gains far more, and room for anything.
func testPath(scheme tunnel.Scheme) path {
	return path{
		request: &tunnel.RepairRequest{Scheme: scheme, Delay: 500 * ms, Slot: 100 * ms},
		gains:   []float64{100, 1}, groups: &wire.GroupSet{0b11}, rates: new(layerRates),
		roundTrip: 50 * ms, minRoundTrip: 50 * ms, overhead: wire.IPOverhead(alice.Addr()),
		budget: 1_000_000, capRoom: math.Inf(1),
	}
}

func testPacket(layer int, captured time.Duration) *packet {
	data := bytes.Repeat([]byte{byte(layer), byte(captured / ms)}, 500)
	return &packet{message: data, data: data, from: origin, group: layer, layer: layer, captureTime: captureTime{captured: captured}}
}

func newARQ() *arqScheduler { return &arqScheduler{crossovers: new(softarq.Crossovers)} }

func TestARQResendsUntilThePacketIsWorthless(t *testing.T) {
	for _, c := range []struct {
		name           string
		noticed, queue time.Duration
		lossSpan       time.Duration
		resent         bool
	}{
		{name: "before its frame plays", noticed: 490 * ms, resent: true},
		{name: "after its frame plays", noticed: 510 * ms},
		{name: "behind a queue", noticed: 400 * ms, queue: 110 * ms},
		{name: "while later frames need it", noticed: 1490 * ms, lossSpan: time.Second, resent: true},
		{name: "after the next key frame", noticed: 1510 * ms, lossSpan: time.Second},
	} {
		s, state := newARQ(), testPath(tunnel.SoftARQ)
		state.request.LossSpans = []time.Duration{c.lossSpan}
		first := s.add(testPacket(0, 0), state).send[0]
		state.now = c.noticed
		state.roundTrip += c.queue
		s.settle(first.content, false, state)
		d := s.step(state)
		if resent := len(d.send) == 1 && d.send[0].repair; resent != c.resent || d.resent+d.late != 1 {
			t.Errorf("%s: %d sent, %d resent and %d late", c.name, len(d.send), d.resent, d.late)
		}
	}
}

func TestRepairsOfTheLowestGainWaitForIdleTime(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*path)
		waits  bool
	}{
		"the top layer":            {func(*path) {}, true},
		"under plain ARQ":          {func(p *path) { p.request.Scheme = tunnel.OldestFirst }, false},
		"the only layer":           {func(p *path) { p.groups.Remove(0) }, false},
		"a layer that gains more":  {func(p *path) { p.gains = []float64{1, 100} }, false},
		"a layer with a loss span": {func(p *path) { p.request.LossSpans = []time.Duration{0, time.Second} }, false},
	} {
		s, state := newARQ(), testPath(tunnel.SoftARQ)
		c.change(&state)
		s.settle(s.add(testPacket(1, 0), state).send[0].content, false, state)
		state.ahead = bytesIn(2*idleBurst, state.budget)
		whenBusy := len(s.step(state).send)
		state.ahead = 0
		whenIdle := len(s.step(state).send)
		if whenBusy+whenIdle != 1 || (whenIdle == 1) != c.waits {
			t.Errorf("%s: %d repairs when busy, and %d when idle", name, whenBusy, whenIdle)
		}
	}
}

// runPET gives an LR-PET scheduler ten slots of packets, and loses the whole of the
// PET frame that has the third slot's. It returns how many packets were restored.
func runPET(t *testing.T, state path) (restored int) {
	s := newPETScheduler(talk.Addr.Addr(), alice.Addr(), new(schedulerCaches))
	var decoder pet.Decoder
	for ; state.now < 10*state.request.Slot; state.now += state.request.Slot {
		s.add(testPacket(0, state.now), state)
		closing := state
		closing.now += state.request.Slot
		for _, sent := range s.step(closing).send {
			arrived := sent.content.frame.number != 2
			s.settle(sent.content, arrived, closing)
			if !arrived {
				continue
			}
			m, _ := amt.Parse(sent.message)
			d, _ := ipudp.Parse(m.Body)
			_, part, _ := tunnel.ParseSendTime(d.Payload)
			if err := decoder.Add(part, func([]byte) { restored++ }); err != nil {
				t.Fatal(err)
			}
		}
	}
	return restored
}

func TestLRPETResendsOnlyWhatCanStillBeUsed(t *testing.T) {
	for name, c := range map[string]struct {
		scheme          tunnel.Scheme
		delay, lossSpan time.Duration
		restored        int
	}{
		"with time to resend": {tunnel.LRPET, 500 * ms, 0, 10},
		"without":             {tunnel.LRPET, 300 * ms, 0, 9},
		"with a loss span":    {tunnel.LRPET, 300 * ms, time.Second, 10},
		"plain PET":           {tunnel.PET, 500 * ms, 0, 9},
	} {
		state := testPath(c.scheme)
		state.request.Delay, state.request.LossSpans = c.delay, []time.Duration{c.lossSpan}
		state.ahead = math.Inf(-1) // so that each PET frame leaves at once
		if got := runPET(t, state); got != c.restored {
			t.Errorf("%s: %d packets of 10 were restored, want %d", name, got, c.restored)
		}
	}
}

func TestHistoryTellsEachFateOnce(t *testing.T) {
	h, s := sentHistory{next: tunnel.NumberMask - 1}, newARQ() // so that the numbers wrap
	var numbers []uint16
	for i := range 5 {
		numbers = append(numbers, h.add(s, content{index: i}, 0))
	}
	f := tunnel.Feedback{AckDelay: 10 * ms}
	expect := func(now time.Duration, want map[int]bool) {
		t.Helper()
		got := map[int]bool{}
		for _, fate := range h.acknowledge(&f, now) {
			got[fate.content.index] = fate.arrived
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("at %v the fates are %v, want %v", now, got, want)
		}
	}
	f.Acks.Add(numbers[0])
	f.Acks.Add(numbers[2])
	expect(110*ms, map[int]bool{0: true, 1: false, 2: true})
	if h.roundTrip != 100*ms || math.Abs(h.loss()-1.0/3) > 0.01 {
		t.Errorf("a round trip of %v, and a loss of %.2f", h.roundTrip, h.loss())
	}
	expect(120*ms, map[int]bool{})
	expect(200*ms, map[int]bool{3: false, 4: false}) // overdue
	f.Acks.Add(numbers[4])
	expect(210*ms, map[int]bool{})
}

func TestLateMessageWidensTheReorderingWindow(t *testing.T) {
	h, s := sentHistory{next: 1}, newARQ()
	var f tunnel.Feedback
	// overtake has a message overtaken by the next, and returns whether it is called lost
	// once it is overdue by some time. Then it arrives.
	overtake := func(now, overdue time.Duration) bool {
		late, early := h.add(s, content{}, now), h.add(s, content{}, now)
		f.Acks.Add(early)
		f.AckDelay = overdue
		lost := slices.ContainsFunc(h.acknowledge(&f, now+50*ms+overdue), func(f fate) bool { return !f.arrived })
		f.Acks.Add(late)
		h.acknowledge(&f, now+51*ms+overdue)
		return lost
	}
	for _, step := range []struct {
		at, overdue time.Duration
		lost        bool
	}{
		{0, 20 * ms, true},
		{time.Second, 25 * ms, false},
		{2 * time.Second, 60 * ms, true},
		{15 * time.Second, 60 * ms, false},
		{40 * time.Second, 20 * ms, true},
	} {
		if lost := overtake(step.at, step.overdue); lost != step.lost || h.loss() > 0.01 {
			t.Errorf("at %v and overdue by %v: lost is %v, and the loss %.2f", step.at, step.overdue, lost, h.loss())
		}
	}
}

func TestFallOfTheBudgetLeavesNoLongDebt(t *testing.T) {
	b := newLeakyBucket(100_000)
	b.add(10_000, 0)
	b.setRate(1000, 0)
	if early, late := b.level(50*ms), b.level(100*ms); early < 40 || late > 1 {
		t.Errorf("100 ms ahead is %.0f bytes after 50 ms, and %.0f after 100", early, late)
	}
}
