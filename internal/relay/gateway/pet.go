package gateway

import (
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
	"github.com/layercast/layercast/internal/proto/ipudp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/pet"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

// maxPETArrivals bounds those that await a call of Gateway.Feedback.
const maxPETArrivals = 1024

func isPET(d *ipudp.Datagram) bool {
	return d.From.Port() == tunnel.PETPort && d.To.Port() == tunnel.PETPort
}

// petReceiver restores the packets in PET frames. It also records how the PET packets
// themselves arrived, since only that shows the receiver what its link is like.
type petReceiver struct {
	decoder pet.Decoder
	lost    int // messages, since the last PET packet

	arrivals []feedback.PETPacket // whose Age is still the time of arrival
	taken    []feedback.PETPacket // by the last takeNews
}

func (r *petReceiver) addLosses(messages int) { r.lost += messages }

// add takes a PET packet, and returns the bundles that it completes. A malformed
// packet is as good as lost.
func (r *petReceiver) add(d *ipudp.Datagram, at time.Duration) (bundles []tunnel.Bundle) {
	sent, packet, ok := tunnel.ParseSendTime(d.Payload)
	if !ok {
		return nil
	}
	if len(r.arrivals) < maxPETArrivals {
		r.arrivals = append(r.arrivals, feedback.PETPacket{
			Age: at, Size: len(d.Payload) + wire.IPOverhead(d.To.Addr()), Lost: min(r.lost, tunnel.AckWindow),
			Layer: sent.Layer, Timestamp: sent.Timestamp, Lag: sent.Lag,
		})
	}
	r.lost = 0
	_ = r.decoder.Add(packet, func(message []byte) {
		if bundle, ok := tunnel.ParseBundle(message); ok {
			bundles = append(bundles, bundle)
		}
	})
	return bundles
}

// takeNews returns the arrivals since the last call, which are valid until the next,
// and how many lost PET packets have turned out not to be needed.
func (r *petReceiver) takeNews(now time.Duration) (arrivals []feedback.PETPacket, repaired int) {
	r.taken, r.arrivals = r.arrivals, r.taken[:0]
	for i := range r.taken {
		r.taken[i].Age = now - r.taken[i].Age
	}
	return r.taken, r.decoder.TakeRepaired()
}
