package receiver

import (
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track/pvh"
)

// pictures plays a video track: it decodes payloads when their frame is due, and
// gives the sink one picture for every frame interval. A payload that comes late
// is still decoded, and shows in the next frame.
type pictures struct {
	format   codec.Format
	interval time.Duration
	decoder  *codec.Decoder // nil without a sink
	sink     Sink
	counters *counters
	counted  bool // its frames are the ones in Stats
	buffer   buffer

	started bool
	slot    time.Duration // sender time of the next frame to show
	newest  time.Duration // sender time of the latest frame known to exist
	repeats bool          // more may come, so the last picture repeats meanwhile
	decoded bool          // there is something to show
}

func newPictures(track *wire.Track, sink Sink, counters *counters) (*pictures, error) {
	format, err := pvh.Codec{}.Format(track)
	if err != nil {
		return nil, err
	}
	p := &pictures{format: format, interval: format.FrameTime(1), sink: sink, counters: counters, slot: never}
	if sink != nil {
		p.decoder, err = codec.NewDecoder(format)
	}
	return p, err
}

// startBy shows every frame from a sender time on, even before its layers have
// sent anything.
func (p *pictures) startBy(at time.Duration) { p.slot, p.decoded = at, true }

func (p *pictures) setLevel(n int) {
	if p.decoder != nil && n > 0 {
		p.decoder.SetLevel(n)
	}
}

func (p *pictures) add(layer int, packet *wire.Packet, at time.Duration) {
	p.newest = max(p.newest, at)
	if p.buffer.full() {
		p.decode(p.buffer.items[0].at)
	}
	kept := *packet
	if p.decoder == nil {
		kept.Payload = nil // only its time matters
	}
	p.buffer.add(layer, &kept, at)
}

// decode empties the buffer up to a sender time.
func (p *pictures) decode(until time.Duration) {
	items := p.buffer.upTo(until)
	for _, item := range items {
		if p.decoder == nil || p.decoder.Decode(item.layer, item.timestamp, item.data) == nil {
			p.decoded = true
		} else {
			p.counters.rejected++
		}
	}
	p.buffer.drop(len(items))
}

func (p *pictures) next() time.Duration {
	if !p.started && len(p.buffer.items) > 0 {
		p.started, p.slot = true, min(p.buffer.items[0].at, p.slot)
	}
	if !p.started || !p.repeats && p.slot > p.newest+p.interval/2 {
		return never
	}
	p.align()
	return p.slot
}

// align moves the next slot onto the sender's frames, whose pace may drift.
func (p *pictures) align() {
	anchor := p.newest
	for _, item := range p.buffer.items {
		if (item.at - p.slot).Abs() < (anchor - p.slot).Abs() {
			anchor = item.at
		}
		if item.at >= p.slot {
			break
		}
	}
	p.slot = anchor + (p.slot - anchor).Round(p.interval)
}

func (p *pictures) play(behind time.Duration) error {
	if behind > max(mostBehind, p.interval) {
		p.slot += behind.Truncate(p.interval)
		return nil
	}
	at := p.slot
	p.slot += p.interval
	p.decode(at + p.interval/4)
	if !p.decoded {
		return nil
	}
	if p.counted {
		p.counters.frames++
	}
	if p.sink == nil {
		return nil
	}
	picture, changed := p.decoder.Picture()
	return p.sink.Show(Frame{Picture: picture, Format: p.format, Time: at, Changed: changed})
}
