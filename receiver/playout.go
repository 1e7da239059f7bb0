package receiver

import (
	"slices"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/wire"
)

const (
	// mostBuffered bounds the payloads awaiting their time, at about 37 MB. Past
	// it the oldest are decoded early.
	mostBuffered = 1 << 15
	// mostBehind is how late a frame may be and still be shown.
	mostBehind = 150 * time.Millisecond
)

// playout holds payloads until their frame is due, decodes them, and gives the
// sink one picture for every frame interval. A payload that comes late is still
// decoded, and shows in the next frame.
type playout struct {
	format   codec.Format
	interval time.Duration
	decoder  *codec.Decoder // nil without a sink
	sink     Sink
	offline  bool
	counters *counters
	timing   timing

	buffer []payload // by time, then layer
	spare  [][]byte

	started bool
	slot    time.Duration // sender time of the next frame to show
	newest  time.Duration // sender time of the latest frame known to exist
	ended   bool          // there will be none after newest
	decoded bool          // there is something to show
}

type payload struct {
	at        time.Duration // sender time
	layer     int
	timestamp uint32
	data      []byte
}

func newPlayout(format codec.Format, clock *senderClock, c *Config, counters *counters) (*playout, error) {
	p := &playout{
		format: format, interval: format.FrameTime(1), sink: c.Sink, offline: c.Offline, counters: counters,
		timing: timing{clock: clock, latency: c.Latency},
	}
	if c.Offline {
		// Nobody waits, so allow for the latest parity that any layout sends.
		p.timing.latency = wire.Layout{Period: wire.MaxPeriod}.Horizon(wire.MaxEpochs - 1)
		p.timing.repair = p.timing.latency
	}
	var err error
	if c.Sink != nil {
		p.decoder, err = codec.NewDecoder(format)
	}
	return p, err
}

func (p *playout) delay() time.Duration {
	if !p.started {
		return 0
	}
	return p.timing.delay()
}

func (p *playout) setLevel(n int) {
	if p.decoder != nil {
		p.decoder.SetLevel(n)
	}
}

// learn takes what a description says of the frames sent.
func (p *playout) learn(newest time.Duration, ended bool) {
	p.newest, p.ended = max(p.newest, newest), ended
}

// arrived notes when a packet of the frame captured at a sender time came.
func (p *playout) arrived(at, now time.Duration) { p.timing.observe(at, now) }

// add copies a payload into the buffer.
func (p *playout) add(layer int, packet *wire.Packet, at time.Duration) {
	p.newest = max(p.newest, at)
	if len(p.buffer) == mostBuffered {
		p.decode(p.buffer[0].at)
	}
	item := payload{at: at, layer: layer, timestamp: packet.Timestamp}
	if p.decoder != nil {
		if n := len(p.spare) - 1; n >= 0 {
			item.data, p.spare = p.spare[n], p.spare[:n]
		}
		item.data = append(item.data[:0], packet.Payload...)
	}
	i := len(p.buffer)
	for i > 0 && (p.buffer[i-1].at > at || p.buffer[i-1].at == at && p.buffer[i-1].layer > layer) {
		i--
	}
	p.buffer = slices.Insert(p.buffer, i, item)
}

// decode empties the buffer up to a sender time.
func (p *playout) decode(until time.Duration) {
	n := 0
	for ; n < len(p.buffer) && p.buffer[n].at <= until; n++ {
		item := &p.buffer[n]
		if p.decoder == nil {
			p.decoded = true
			continue
		}
		if p.decoder.Decode(item.layer, item.timestamp, item.data) == nil {
			p.decoded = true
		} else {
			p.counters.rejected++
		}
		p.spare = append(p.spare, item.data)
	}
	p.buffer = slices.Delete(p.buffer, 0, n)
}

// step shows the frames that are due, and returns when the next will be.
func (p *playout) step(now time.Duration) (next time.Duration, err error) {
	if !p.start() {
		return never, nil
	}
	for p.more() {
		p.align()
		due := p.timing.due(p.slot)
		if due > now {
			return due, nil
		}
		if behind := now - due; !p.offline && behind > max(mostBehind, p.interval) {
			p.slot += behind / p.interval * p.interval
			continue
		}
		if err := p.show(); err != nil {
			return 0, err
		}
		p.timing.slew(p.interval)
	}
	return never, nil
}

// flush shows every remaining frame at once.
func (p *playout) flush() error {
	p.ended = true
	for p.start() && p.more() {
		p.align()
		if err := p.show(); err != nil {
			return err
		}
	}
	return nil
}

func (p *playout) start() bool {
	if !p.started && len(p.buffer) > 0 {
		p.started, p.slot = true, p.buffer[0].at
		p.timing.jump()
	}
	return p.started
}

// more reports whether a frame belongs in the next slot. While a live sender
// may yet send one, the last picture repeats.
func (p *playout) more() bool {
	return p.slot <= p.newest+p.interval/2 || !p.ended && !p.offline
}

func (p *playout) finished() bool { return !p.started || !p.more() }

// align moves the next slot onto the sender's frames, whose pace may drift.
func (p *playout) align() {
	anchor := p.newest
	for _, item := range p.buffer {
		if (item.at - p.slot).Abs() < (anchor - p.slot).Abs() {
			anchor = item.at
		}
		if item.at >= p.slot {
			break
		}
	}
	p.slot = anchor + (p.slot - anchor).Round(p.interval)
}

func (p *playout) show() error {
	at := p.slot
	p.slot += p.interval
	p.decode(at + p.interval/4)
	if !p.decoded {
		return nil
	}
	p.counters.frames++
	if p.sink == nil {
		return nil
	}
	picture, changed := p.decoder.Picture()
	return p.sink.Show(Frame{Picture: picture, Format: p.format, Time: at, Changed: changed})
}
