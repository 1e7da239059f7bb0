package server

import "github.com/layercast/layercast/internal/relay/pet"

const (
	// sizeSmoothing is about how many slots the mean size is taken over.
	sizeSmoothing = 8
	// A slot's share of the budget follows its size, within these factors.
	minShare, maxShare = 0.5, 1.5
	// What is saved or borrowed is spread over about so many slots.
	repaymentSlots = 3
	// These bound, in slots, the time that one slot earns for, the savings, and the
	// PET frames that wait to be sent.
	maxEarnedSlots, maxSavedSlots, maxUnsentSlots = 2, 0.5, 2

	// A slot of at most smallSlot bytes is given room for those and its headers,
	// which could otherwise crowd out the base layer for good.
	smallSlot, smallSlotHeaders = 2500, 1600
)

// slotBudget shares a gateway's budget among PET frames. The layers' bytes come unevenly,
// so a full slot borrows from lean ones, and all are protected alike.
type slotBudget struct {
	saved    float64 // bytes not used, or if negative, borrowed
	meanSize float64 // of a slot's packets, in bytes
}

// room credits a slot that is closing, and returns the IP bytes for its PET frame.
// Unsent is the bytes of earlier PET frames that still wait.
func (b *slotBudget) room(slot *slot, unsent int, state *path) float64 {
	size := float64(slot.bytes)
	if b.meanSize == 0 {
		b.meanSize = size
	}
	b.meanSize += (size - b.meanSize) / sizeSmoothing

	perSlot := bytesIn(state.request.Slot, state.budget)
	earned := bytesIn(min(state.now-slot.opened, maxEarnedSlots*state.request.Slot), state.budget)
	share := min(max(size/b.meanSize, minShare), maxShare)
	b.saved = min(b.saved, maxSavedSlots*perSlot)
	room := earned*share + b.saved/repaymentSlots
	if size <= smallSlot && b.saved >= 0 {
		room = max(room, size+smallSlotHeaders)
		perSlot = max(perSlot, room)
	}
	b.saved += earned
	return min(room, maxUnsentSlots*perSlot-float64(unsent), pet.MaxPackets*pet.MaxPacketSize)
}

func (b *slotBudget) spend(size int) { b.saved -= float64(size) }
