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

// Video plays a picture track: it decodes packets when their frame is due, and
// puts out one picture for every frame interval. A packet that comes late is still
// decoded, and shows in the next frame.
type Video struct {
	format   codec.Format
	interval time.Duration
	decoder  track.VideoDecoder // nil without an output
	output   func(Frame) error
	levels   levelSwitch
	buffer   buffer
	counts   Counts

	started bool
	slot    time.Duration // sender time of the next frame to show
	newest  time.Duration // sender time of the latest frame known to exist
	repeats bool          // more may come, so the last picture repeats meanwhile
	decoded bool          // there is something to show
}

// NewVideo returns a player. With a nil output it times and counts frames, and
// decodes none.
func NewVideo(c track.VideoCodec, described *wire.Track, output func(Frame) error) (*Video, error) {
	format, err := c.Format(described)
	if err != nil {
		return nil, err
	}
	v := &Video{
		format: format, interval: format.FrameTime(1), output: output, slot: Never,
		levels: levelSwitch{codec: c, simulcast: described.Simulcast},
	}
	if output != nil {
		v.decoder, err = c.NewDecoder(format)
	}
	return v, err
}

// Counts implements Player.
func (v *Video) Counts() Counts { return v.counts }

// StartBy shows every frame from a sender time on, even before its layers have
// sent anything.
func (v *Video) StartBy(at time.Duration) { v.slot, v.decoded = at, true }

// Announce says that a frame of this sender time exists, even if it changed nothing.
func (v *Video) Announce(at time.Duration) { v.newest = max(v.newest, at) }

// SetRepeats says whether the picture should go on repeating when none comes.
func (v *Video) SetRepeats(repeats bool) { v.repeats = repeats }

// SetLevel asks for a level. It returns the level being decoded, whose layers are
// needed until the change takes effect.
func (v *Video) SetLevel(level int) (current int) {
	if v.levels.request(level) {
		v.tellDecoder()
	}
	return v.levels.current
}

func (v *Video) tellDecoder() {
	if v.decoder != nil && v.levels.current > 0 {
		v.decoder.SetLevel(v.levels.current)
	}
}

// Add implements Player.
func (v *Video) Add(p track.Packet) {
	v.Announce(p.Time)
	if v.buffer.full() {
		v.decode(v.buffer.packets[0].Time)
	}
	if v.decoder == nil && !v.levels.simulcast {
		p.Data = nil // only its time matters
	}
	v.buffer.add(p)
}

// decode empties the buffer up to a sender time.
func (v *Video) decode(until time.Duration) {
	packets := v.buffer.upTo(until)
	for i := range packets {
		p := &packets[i]
		startsFrame := i == 0 || p.Time != packets[i-1].Time
		if startsFrame && v.levels.beginFrame(packets[i:]) {
			v.tellDecoder()
		}
		switch {
		case !v.levels.admits(p):
		case v.decoder == nil || v.decoder.Decode(p) == nil:
			v.decoded = true
		default:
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
	v.decode(at + v.interval/4)
	if !v.decoded {
		return nil
	}
	v.counts.Played++
	if v.output == nil {
		return nil
	}
	picture, changed := v.decoder.Picture()
	return v.output(Frame{Picture: picture, Format: v.format, Time: at, Changed: changed})
}
