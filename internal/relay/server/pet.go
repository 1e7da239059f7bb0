package server

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// maxCollected ends a slot early, so that its frame has room for redundancy.
	maxCollected = 30_000
	// bundlesPerSlot is about how finely a slot is cut into elements. Finer ones fit
	// the room better, and lengthen the table in every packet.
	bundlesPerSlot = 6
	// A slot of at most thinSlot bytes is given room for these and its headers.
	thinSlot, thinHeaders = 2500, 1600
	// trainSize is the bytes of a frame that leave back to back, as the sender's do.
	trainSize = 5000
)

// framer is a gateway's state under PET. Packets are collected for a slot; their
// frame then leaves during the next.
type framer struct {
	collected []*packet
	size      int
	owed      []element // what earlier frames lacked
	opened    time.Duration
	saved     float64 // bytes of the budget not used, or if negative, borrowed
	usual     float64 // bytes collected in a slot

	number   uint16
	outgoing []*frame
	unsent   int // their IP bytes
}

func (f *framer) busy() bool { return len(f.collected)+len(f.owed)+len(f.outgoing) > 0 }

// element is a bundle on its first transmission, or its missing share on its second.
type element struct {
	pet.Element
	utility  float64
	captured time.Duration // of its oldest packet
	again    bool          // what is lost of it may be sent once more
	place    int           // in its frame, if it has one
}

type frame struct {
	number   uint16
	elements []element
	packets  [][]byte // until all are sent
	count    int
	oldest   *packet // of the slot: its time stamps them

	sent, settled int
	arrived       uint64 // a bit for each packet
}

func (v *gateway) collect(p *packet, now time.Duration) {
	f := &v.framer
	if f.size+len(p.data) > maxCollected {
		v.closeSlot(now)
	}
	if len(f.collected) == 0 && now-f.opened > 2*v.note.Slot {
		f.opened = now
	}
	f.collected, f.size = append(f.collected, p), f.size+len(p.data)
}

// sendFrames ends the slot when it is due, and sends a train when the budget has
// caught up with the last.
func (v *gateway) sendFrames(now time.Duration) {
	f := &v.framer
	if len(f.collected) > 0 && now-f.opened >= v.note.Slot {
		v.closeSlot(now)
	} else if len(f.collected) == 0 && now-f.opened > 4*v.note.Slot {
		f.owed = nil // the layers have stopped, and no frame will carry it
	}
	for len(f.outgoing) > 0 && v.spent <= bytesIn(tick, v.budget()) && v.underCap() {
		frame := f.outgoing[0]
		for train := 0; train < trainSize && frame.sent < frame.count; {
			train += v.sendFramed(frame, now)
		}
		if frame.sent == frame.count {
			frame.packets, f.outgoing = nil, slices.Delete(f.outgoing, 0, 1)
		}
	}
}

func (v *gateway) sendFramed(frame *frame, now time.Duration) (size int) {
	oldest, part := frame.oldest, frame.packets[frame.sent]
	stamp := tunnel.SendTime{Layer: oldest.layer, Timestamp: oldest.timestamp, Lag: now - oldest.captured}
	d := ipudp.Datagram{
		From:    netip.AddrPortFrom(oldest.from.Addr(), tunnel.PETPort),
		To:      netip.AddrPortFrom(v.source.session.Addr.Addr(), tunnel.PETPort),
		Payload: append(stamp.Append(make([]byte, 0, tunnel.SendTimeSize+len(part))), part...),
	}
	size = v.frameOverhead() + len(part)
	v.send(amt.MarshalData(d), transmission{frame: frame, place: frame.sent}, oldest.class, now)
	frame.sent++
	v.spent += float64(size)
	v.framer.unsent -= size
	return size
}

// frameOverhead returns the bytes that wrap one of a frame's packets.
func (v *gateway) frameOverhead() int {
	return amt.Overhead(v.addr.Addr()) + wire.IPOverhead(v.source.session.Addr.Addr()) + tunnel.SendTimeSize
}

// closeSlot protects what was collected and what is owed, in the room that the
// budget leaves.
func (v *gateway) closeSlot(now time.Duration) {
	f := &v.framer
	oldest := slices.MinFunc(f.collected, func(a, b *packet) int { return cmp.Compare(a.captured, b.captured) })
	elements := v.elements(now)
	room := v.room(now)
	clear(f.collected)
	f.collected, f.size, f.opened = f.collected[:0], 0, now

	count := pet.Packets(int(room))
	model := v.relay.models.Of(count, v.sentHistory.loss())
	candidates := make([]pet.Candidate, len(elements))
	for i, e := range elements {
		candidates[i] = pet.Candidate{Length: len(e.Data), Utility: e.utility, Resendable: e.again}
	}
	var chosen []pet.Element
	for i, index := range model.Plan(candidates, int(room)-count*(v.frameOverhead()+pet.Overhead(len(elements)))) {
		elements[i].Needed, elements[i].place = model.Needed(index), len(chosen)
		if index > 0 {
			chosen = append(chosen, elements[i].Element)
		}
	}
	if len(chosen) > 0 {
		if packets, err := v.relay.encoder.Encode(f.number, count, chosen); err == nil { // as it is for every size here
			f.outgoing = append(f.outgoing, &frame{number: f.number, elements: elements, packets: packets, count: count, oldest: oldest})
			size := count * (v.frameOverhead() + len(packets[0]))
			f.number, f.unsent, f.saved = f.number+1, f.unsent+size, f.saved-float64(size)
		}
	}
}

// room credits a slot's budget, and returns the bytes for its frame. The layers' bytes
// come unevenly, so a full slot borrows from lean ones, and all are protected alike.
func (v *gateway) room(now time.Duration) float64 {
	const smoothing, repayment = 8, 3 // slots
	f, whole := &v.framer, bytesIn(v.note.Slot, v.budget())
	earned := bytesIn(min(now-f.opened, 2*v.note.Slot), v.budget())
	if f.usual == 0 {
		f.usual = float64(f.size)
	}
	f.usual += (float64(f.size) - f.usual) / smoothing
	f.saved = min(f.saved, whole/2)
	room := earned*min(max(float64(f.size)/f.usual, 0.5), 1.5) + f.saved/repayment
	if f.size <= thinSlot && f.saved >= 0 {
		// Headers could otherwise crowd the base layer out for good.
		room = max(room, float64(f.size+thinHeaders))
		whole = max(whole, room)
	}
	f.saved += earned
	return min(room, 2*whole-float64(f.unsent), pet.MaxPackets*pet.MaxPacketSize)
}

// elements returns what is owed and still in time, then the slot's packets in bundles.
func (v *gateway) elements(now time.Duration) []element {
	f, note := &v.framer, &v.note
	complete := v.arrival(now) + note.Slot
	elements := slices.DeleteFunc(f.owed, func(e element) bool { return complete > e.captured+note.Delay })
	v.relay.stats.Late += uint64(len(f.owed) - len(elements))
	v.relay.stats.Resent += uint64(len(elements))
	f.owed = nil

	slices.SortStableFunc(f.collected, func(a, b *packet) int { return cmp.Compare(a.layer, b.layer) })
	for rest := f.collected; len(rest) > 0 && len(elements) < pet.MaxElements; {
		first, size := rest[0], 0
		bundle, e := tunnel.Bundle{Group: first.group, From: first.from}, element{captured: first.captured}
		for ; len(rest) > 0 && size <= f.size/bundlesPerSlot; rest = rest[1:] {
			p := rest[0]
			if p.layer != first.layer || p.group != first.group || p.from != first.from {
				break
			}
			bundle.Packets, size, e.captured = append(bundle.Packets, p.data), size+len(p.data), min(e.captured, p.captured)
		}
		if first.layer < len(v.queue.Gains) {
			e.Data = pet.Whole(bundle.Marshal())
			e.utility = v.queue.Gains[first.layer] * float64(len(e.Data))
			e.again = note.Scheme == tunnel.LRPET && complete+note.RoundTrip+note.Slot <= e.captured+note.Delay
			elements = append(elements, e)
		}
	}
	return elements
}

// settleFrame takes the fate of a frame's packet. With the last, the share that
// each element lacks is owed.
func (v *gateway) settleFrame(t *transmission, arrived bool) {
	f, frame := &v.framer, t.frame
	if arrived {
		frame.arrived |= 1 << t.place
	}
	if frame.settled++; frame.settled < frame.count {
		return
	}
	for _, e := range frame.elements {
		if !e.again || len(f.owed) >= pet.MaxElements/2 {
			continue
		}
		if e.Needed <= frame.count { // or else it was left out, and all of it is owed
			e.Data = e.Missing(frame.number, e.place, frame.arrived)
		}
		if e.again = false; e.Data != nil {
			f.owed = append(f.owed, e)
		}
	}
}
