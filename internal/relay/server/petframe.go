package server

import (
	"net/netip"
	"time"

	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

// element is a bundle on its first transmission, or its missing share on its second.
type element struct {
	pet.Element
	utility    float64
	layer      int
	captured   time.Duration // of its oldest packet
	resendable bool          // what is lost of it may be sent once more
	position   int           // in its PET frame, if it was not left out
}

// protect gives each element its code strength and position in a PET frame with room
// for so many bytes, and returns those that are not left out.
func protect(elements []element, model *pet.Model, room int) (chosen []pet.Element) {
	candidates := make([]pet.Candidate, len(elements))
	for i, e := range elements {
		candidates[i] = pet.Candidate{Length: len(e.Data), Utility: e.utility, Resendable: e.resendable}
	}
	for i, redundancy := range model.Plan(candidates, room) {
		elements[i].Needed = model.Needed(redundancy)
		elements[i].position = len(chosen)
		if redundancy > 0 {
			chosen = append(chosen, elements[i].Element)
		}
	}
	return chosen
}

// petFrame is one that is being sent, or whose packets' fates are not all known.
type petFrame struct {
	number   uint16
	count    int // of packets
	elements []element
	oldest   *packet // of its slot, which lends the PET packets its timestamp and headers

	unsent  [][]byte
	settled int
	arrived uint64 // a bit for each packet
}

func (f *petFrame) allSent() bool { return len(f.unsent) == 0 }

// nextPacket takes the next packet to send, and addresses it to a group.
func (f *petFrame) nextPacket(group netip.Addr, now time.Duration) transmission {
	index, packet := f.count-len(f.unsent), f.unsent[0]
	f.unsent = f.unsent[1:]
	if f.allSent() {
		f.unsent = nil // frees their memory
	}
	sendTime := tunnel.SendTime{Layer: f.oldest.layer, Timestamp: f.oldest.timestamp, Lag: now - f.oldest.captured}
	payload := sendTime.Append(make([]byte, 0, tunnel.SendTimeSize+len(packet)))
	message := amt.MarshalData(ipudp.Datagram{
		From:    netip.AddrPortFrom(f.oldest.from.Addr(), tunnel.PETPort),
		To:      netip.AddrPortFrom(group, tunnel.PETPort),
		Payload: append(payload, packet...),
	})
	return transmission{message: message, class: f.oldest.class, content: content{frame: f, index: index}}
}

// settle takes the fate of a packet. With the last, it returns what must be resent:
// of each element that allows it, the share that the gateway lacks.
func (f *petFrame) settle(index int, arrived bool) (missing []element) {
	if arrived {
		f.arrived |= 1 << index
	}
	f.settled++
	if f.settled < f.count {
		return nil
	}
	for _, e := range f.elements {
		if !e.resendable {
			continue
		}
		if leftOut := e.Needed > f.count; !leftOut {
			e.Data = e.Missing(f.number, e.position, f.arrived)
		}
		if e.Data != nil {
			e.resendable = false
			missing = append(missing, e)
		}
	}
	return missing
}
