package metrics

import (
	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// Sender is the table of a sender's metrics.
func Sender(s sender.Stats, p *Page) {
	p.Counter("frames", "Frames sent.", s.Frames)
	p.Counter("packets", "Packets sent.", s.Packets)
	p.Counter("dropped_packets", "Packets that never left this machine.", s.Dropped)
	p.Counter("resent_packets", "Packets retransmitted, in a network-driven broadcast.", s.Resent)
	p.Gauge("media_bits_per_second", "IP rate of pictures, sound and their RTCP.", float64(s.Rate))
	p.Gauge("parity_bits_per_second", "IP rate of all parity groups.", float64(s.ParityRate))
	p.Gauge("viewers", "Receivers heard in RTCP reports.", float64(s.Viewers))
	for level, a := range s.Audience {
		p := p.With("level", level)
		p.Gauge("level_viewers", "Receivers on a level; 0 is sound only.", float64(a.Viewers))
		p.Gauge("level_loss_ratio", "Their mean share of packets lost, before repair.", a.Loss)
	}
	p.Flag("trouble", "Whether the sender reports a problem.", s.Trouble != "")
}

// Receiver is the table of a receiver's metrics.
func Receiver(s receiver.Stats, p *Page) {
	for _, state := range []receiver.State{receiver.Waiting, receiver.Playing, receiver.Reconnecting, receiver.Ended} {
		p.With("state", state).Flag("state", "Whether the receiver is in a state.", s.State == state)
	}
	p.Flag("trouble", "Whether the receiver reports a problem.", s.Trouble != "")

	p.Gauge("level", "Layers of the main picture joined.", float64(s.Level))
	p.Gauge("levels", "Layers of the main picture on offer.", float64(len(s.Rates)))
	p.Gauge("second_level", "Layers of the second picture joined.", float64(s.SecondLevel))
	p.Flag("sound", "Whether sound is being played.", s.Sound)
	p.Flag("designated", "Whether it repairs its subnet, in a network-driven broadcast.", s.Designated)
	for layer, groups := range s.Parity {
		p.With("layer", layer).Gauge("parity_groups", "Parity groups held steadily for a layer.", float64(groups))
	}

	p.Gauge("bits_per_second", "IP rate received, parity included.", float64(s.Rate))
	p.Gauge("parity_bits_per_second", "IP rate of parity received.", float64(s.ParityRate))
	p.Gauge("loss_ratio", "Share of packets lost lately, before repair.", s.Loss)
	p.Gauge("queue_seconds", "Delay in the network's queues.", s.QueueMS/1000)
	p.Gauge("delay_seconds", "Playout delay.", s.DelayMS/1000)

	p.Counter("frames", "Frames shown.", s.Frames)
	p.Counter("packets", "Packets received.", s.Packets)
	p.Counter("lost_packets", "Layer packets that did not arrive.", s.Lost)
	p.Counter("repaired_packets", "Lost packets that were restored.", s.Repaired)
	p.Counter("rejected_packets", "Malformed, forged or foreign packets.", s.Rejected)
	p.Counter("joins", "Groups joined.", s.Joins)
	p.Counter("leaves", "Groups left.", s.Leaves)
	p.Counter("sound_played_packets", "Sound packets played.", s.SoundPlayed)
	p.Counter("sound_missing_packets", "Sound packets neither received nor repaired in time.", s.SoundMissing)
}

// Relay is the table of a relay's metrics.
func Relay(s server.Stats, p *Page) {
	p.Gauge("viewers", "Viewers being served.", float64(s.Gateways))
	p.Gauge("groups", "Groups held upstream.", float64(s.Groups))
	p.Flag("trouble", "Whether the relay reports a problem upstream.", s.Trouble != "")
	p.Counter("received_packets", "Packets from upstream.", s.Received)
	p.Counter("sent_packets", "Packets sent to viewers.", s.Sent)
	p.Counter("sent_bytes", "IP bytes sent to viewers.", s.SentBytes)
	p.Counter("resent", "Packets resent by ARQ, and elements by LR-PET.", s.Resent)
	p.Counter("late", "Packets and elements given up as too late.", s.Late)
	p.Counter("capped_packets", "Packets dropped for a viewer's rate cap.", s.Capped)
	p.Counter("refused_requests", "Requests to watch that a limit turned away.", s.Refused)
	p.Counter("rejected_packets", "Messages that were malformed, unproven or too many.", s.Rejected)
}

// Web is what a sender or a relay adds for its web server.
func Web(viewers int, p *Page) {
	p.Gauge("web_viewers", "Browsers and HLS players being served, apart from those behind a cache.", float64(viewers))
}
