package server

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// maxSlotBytes ends a slot early, so that its PET frame has room for redundancy.
	maxSlotBytes = 30_000
	// bundlesPerSlot is about how finely a slot is cut into elements. Finer ones fit
	// the room better, and lengthen the table in every packet.
	bundlesPerSlot = 6
	// maxResends leaves half of a PET frame's elements for new packets.
	maxResends = pet.MaxElements / 2

	// After so many slots with no packet, the next packet starts a new slot.
	restartSlots = 2
	// After so many, the layers have stopped, and no PET frame will carry the resends.
	stoppedSlots = 4
)

// petScheduler collects packets for a slot, protects them in one PET frame, and sends
// that during the next slot. Under LR-PET, a later PET frame carries what was missing.
type petScheduler struct {
	caches   *schedulerCaches
	group    netip.Addr // that the PET packets are addressed to
	overhead int        // bytes around each PET packet

	slot    slot
	budget  slotBudget
	resends []element

	nextFrame uint16
	frames    []*petFrame // not yet sent in full
	unsent    int         // their IP bytes
	decision  decision
}

// slot is the packets that have been collected for the next PET frame.
type slot struct {
	packets []*packet
	bytes   int
	opened  time.Duration
}

func newPETScheduler(baseGroup, gateway netip.Addr, caches *schedulerCaches) *petScheduler {
	overhead := amt.Overhead(gateway) + wire.IPOverhead(baseGroup) + tunnel.SendTimeSize
	return &petScheduler{caches: caches, group: baseGroup, overhead: overhead}
}

func (s *petScheduler) busy() bool { return len(s.slot.packets)+len(s.resends)+len(s.frames) > 0 }

func (s *petScheduler) add(p *packet, state path) decision {
	s.decision = decision{send: s.decision.send[:0]}
	if s.slot.bytes+len(p.data) > maxSlotBytes {
		s.closeSlot(&state)
	}
	if len(s.slot.packets) == 0 && state.now-s.slot.opened > restartSlots*state.request.Slot {
		s.slot.opened = state.now
	}
	s.slot.packets = append(s.slot.packets, p)
	s.slot.bytes += len(p.data)
	return s.decision
}

func (s *petScheduler) step(state path) decision {
	s.decision = decision{send: s.decision.send[:0]}
	age, empty := state.now-s.slot.opened, len(s.slot.packets) == 0
	switch {
	case !empty && age >= state.request.Slot:
		s.closeSlot(&state)
	case empty && age > stoppedSlots*state.request.Slot:
		s.resends = nil
	}
	// A train leaves when the budget has caught up with the one before.
	for len(s.frames) > 0 && state.ahead <= bytesIn(tick, state.budget) && state.capRoom > 0 {
		s.sendTrain(&state)
	}
	return s.decision
}

// sendTrain sends packets of the oldest PET frame back to back, as the sender does its own.
func (s *petScheduler) sendTrain(state *path) {
	frame := s.frames[0]
	for train := 0; train < wire.TrainBytes && !frame.allSent(); {
		t := frame.nextPacket(s.group, state.now)
		s.decision.send = append(s.decision.send, t)
		state.spend(t.message)
		train += state.size(t.message)
		s.unsent -= state.size(t.message)
	}
	if frame.allSent() {
		s.frames = slices.Delete(s.frames, 0, 1)
	}
}

func (s *petScheduler) settle(sent content, arrived bool, _ path) {
	missing := sent.frame.settle(sent.index, arrived)
	s.resends = append(s.resends, missing[:min(len(missing), maxResends-len(s.resends))]...)
}

// closeSlot protects the resends and the slot's packets, in the room that the budget leaves.
func (s *petScheduler) closeSlot(state *path) {
	oldest := slices.MinFunc(s.slot.packets, func(a, b *packet) int { return cmp.Compare(a.captured, b.captured) })
	elements := appendElements(s.takeResends(state), &s.slot, state)
	room := int(s.budget.room(&s.slot, s.unsent, state))
	clear(s.slot.packets)
	s.slot = slot{packets: s.slot.packets[:0], opened: state.now}

	count := pet.Packets(room)
	headers := count * (s.overhead + pet.Overhead(len(elements)))
	chosen := protect(elements, s.caches.models.Of(count, state.loss), room-headers)
	if len(chosen) == 0 {
		return
	}
	packets, err := s.caches.encoder.Encode(s.nextFrame, count, chosen)
	if err != nil { // there is a code for every size that is planned here
		return
	}
	s.frames = append(s.frames, &petFrame{number: s.nextFrame, count: count, elements: elements, oldest: oldest, unsent: packets})
	s.nextFrame++
	size := count * (s.overhead + len(packets[0]))
	s.unsent += size
	s.budget.spend(size)
}

// frameArrival returns when the last packet of a PET frame that is made now would arrive.
func frameArrival(state *path) time.Duration { return state.arrival() + state.request.Slot }

// takeResends returns those that are still in time, and drops the rest.
func (s *petScheduler) takeResends(state *path) []element {
	inTime := slices.DeleteFunc(s.resends, func(e element) bool {
		return frameArrival(state) > state.deadline(e.layer, e.captured)
	})
	s.decision.late += len(s.resends) - len(inTime)
	s.decision.resent += len(inTime)
	s.resends = nil
	return inTime
}

// appendElements appends a slot's packets in bundles, from the lowest layer up. It
// sorts the slot.
func appendElements(elements []element, slot *slot, state *path) []element {
	slices.SortStableFunc(slot.packets, func(a, b *packet) int { return cmp.Compare(a.layer, b.layer) })
	resendArrival := frameArrival(state) + state.minRoundTrip + state.request.Slot
	for rest := slot.packets; len(rest) > 0 && len(elements) < pet.MaxElements; {
		layer := rest[0].layer
		bundle, captured := nextBundle(rest, slot.bytes/bundlesPerSlot)
		rest = rest[len(bundle.Packets):]
		if layer >= len(state.gains) {
			continue // the gateway has stopped ranking it meanwhile
		}
		e := element{layer: layer, captured: captured}
		e.Data = pet.Whole(bundle.Marshal())
		e.utility = state.gains[layer] * float64(len(e.Data))
		e.resendable = state.request.Scheme == tunnel.LRPET && resendArrival <= state.deadline(layer, captured)
		elements = append(elements, e)
	}
	return elements
}

// nextBundle takes packets that are like the first, until they pass a size. It returns
// their earliest capture time too.
func nextBundle(packets []*packet, size int) (tunnel.Bundle, time.Duration) {
	first := packets[0]
	bundle, captured := tunnel.Bundle{Group: first.group, From: first.from}, first.captured
	for _, p := range packets {
		alike := p.layer == first.layer && p.group == first.group && p.from == first.from
		if !alike || size < 0 {
			break
		}
		bundle.Packets = append(bundle.Packets, p.data)
		captured = min(captured, p.captured)
		size -= len(p.data)
	}
	return bundle, captured
}
