package playout

import (
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// Frame is the picture on show for one frame interval.
type Frame struct {
	Picture *image.YCbCr
	Format  codec.Format
	Time    time.Duration
	Changed bool
}

// CodedFrame is a frame of a predictive codec, as it was sent.
type CodedFrame struct {
	Data             []byte
	Key              bool
	Level            int
	Format           codec.Format
	Time, DecodeTime time.Duration
}

// VideoOutput is where a picture track goes. With neither function, its frames are
// timed and counted, and none is decoded.
type VideoOutput struct {
	Show  func(Frame) error
	Coded func(CodedFrame) error // takes Show's place for a predictive codec
	Now   func() time.Time       // the network's clock
}

// Video plays a picture track. It puts out one picture for every frame interval.
type Video struct {
	format   codec.Format
	interval time.Duration
	lead     time.Duration // from a frame's capture until it can be shown, on a perfect path
	decoding decoding
	show     func(Frame) error
	arriving track.Packet // kept here to spare an allocation
	buffer   buffer
	counts   Counts

	started bool
	slot    time.Duration // sender time of the next frame to show
	newest  time.Duration // sender time of the latest frame known to exist
	repeats bool          // more may come, so the last picture repeats meanwhile
}

// NewVideo returns a player, which must be closed.
func NewVideo(c track.VideoCodec, described *wire.Track, out VideoOutput) (*Video, error) {
	format, err := c.Format(described)
	if err != nil {
		return nil, err
	}
	v := &Video{format: format, interval: format.FrameTime(1), show: out.Show, slot: Never}
	if _, ok := c.(track.PredictiveCodec); ok {
		v.lead = described.Delay + decodeTime
		if !described.Simulcast {
			v.lead += reorderTime
		}
	}
	v.decoding, err = newDecoding(c, described, format, out)
	return v, err
}

// Close ends any decoding in the background.
func (v *Video) Close() { v.decoding.close() }

// Counts implements Player.
func (v *Video) Counts() Counts { return v.counts }

// StartBy shows every frame from a sender time on, even before its layers have
// sent anything. Predicted frames start with a key frame all the same.
func (v *Video) StartBy(at time.Duration) {
	if d, ok := v.decoding.(*packetDecoding); ok {
		v.slot, d.decoded = at, true
	}
}

// Announce says that a frame of this sender time exists, even if it changed nothing.
func (v *Video) Announce(at time.Duration) { v.newest = max(v.newest, at) }

// SetRepeats says whether the picture should go on repeating when none comes.
func (v *Video) SetRepeats(repeats bool) { v.repeats = repeats }

// SetLevel says which level the packets that follow belong to.
func (v *Video) SetLevel(level int) { v.decoding.setLevel(level) }

// Add implements Player.
func (v *Video) Add(p track.Packet) {
	v.Announce(p.Time)
	if v.buffer.full() {
		v.decode(v.buffer.packets[0].Time)
	}
	v.arriving = p
	keep, err := v.decoding.arrive(&v.arriving)
	if err != nil {
		v.counts.Rejected++
	}
	if !keep {
		p.Data = nil // only its time matters
	}
	v.buffer.add(p)
}

// decode empties the buffer up to a sender time.
func (v *Video) decode(until time.Duration) {
	packets := v.buffer.upTo(until)
	for i := range packets {
		if v.decoding.decode(&packets[i]) != nil {
			v.counts.Rejected++
		}
	}
	v.buffer.drop(len(packets))
}

func (v *Video) next() time.Duration {
	if !v.started && len(v.buffer.packets) > 0 {
		v.started, v.slot = true, min(v.buffer.packets[0].Time, v.slot)
	}
	ended := !v.repeats && v.slot > v.newest+v.interval/2
	if !v.started || ended {
		return Never
	}
	v.align()
	return v.slot
}

// align moves the next slot onto the sender's frames, whose pace may drift.
func (v *Video) align() {
	anchor := v.newest
	for i := range v.buffer.packets {
		at := v.buffer.packets[i].Time
		if (at - v.slot).Abs() < (anchor - v.slot).Abs() {
			anchor = at
		}
		if at >= v.slot {
			break
		}
	}
	v.slot = anchor + (v.slot - anchor).Round(v.interval)
}

func (v *Video) play(behind time.Duration) error {
	if behind > max(maxBehind, v.interval) {
		v.slot += behind.Truncate(v.interval)
		return nil
	}
	at := v.slot
	v.slot += v.interval
	until := at + v.interval/4
	v.decode(until)
	picture, changed, err := v.decoding.picture(until)
	if err != nil || !v.decoding.started() {
		return err
	}
	v.counts.Played++
	if picture == nil {
		return nil
	}
	return v.show(Frame{Picture: picture, Format: v.format, Time: at, Changed: changed})
}
