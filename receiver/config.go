package receiver

import (
	"cmp"
	"errors"
	"fmt"
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/fec/planner"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/receiver/internal/playout"
	"github.com/layercast/layercast/receiver/internal/stream"
	"github.com/layercast/layercast/rlm"
	"github.com/layercast/layercast/transport"
)

// Frame is the picture on show for one frame interval.
type Frame struct {
	Picture *image.YCbCr  // valid until Show returns
	Format  codec.Format  // changes if the sender restarts with another
	Time    time.Duration // of its capture, counted from the sender's start
	Changed bool          // false when the picture repeats the previous frame's
}

// Sink takes frames at the source's frame rate.
type Sink interface {
	// Show runs on the receiving goroutine, so on a live network it must not
	// block. An error ends the reception.
	Show(Frame) error
}

// CodedFrame is one frame of an H.264 talk, as it was sent.
type CodedFrame struct {
	// Data is an access unit in the form of H.264's Annex B. A key frame's has the
	// parameter sets. It may be kept.
	Data   []byte
	Key    bool
	Level  int           // which changes at key frames only
	Format codec.Format  // the talk's; a lower level may have smaller or fewer pictures
	Time   time.Duration // as Frame.Time
	// DecodeTime rises from frame to frame. It is before Time only in a network-driven
	// talk, whose B frames come after a frame that is shown later.
	DecodeTime time.Duration
}

// CodedSink takes a stream that decodes without error: it starts with a key frame,
// and after a loss that stays it goes on with the next. A frame comes when it is
// due, or when a late repair completes it or one before it.
type CodedSink interface {
	// Take is called as Sink's Show is.
	Take(CodedFrame) error
}

// Sound is one Opus packet (RFC 6716), to be decoded at 48 kHz.
type Sound struct {
	Packet   []byte        // valid until Play returns
	Time     time.Duration // of its first sample, on the clock of Frame.Time
	Duration time.Duration
}

// Speaker takes sound in order, each packet when a frame of its time is shown.
// A lost packet leaves a gap in the times.
type Speaker interface {
	// Play is called as Sink's Show is.
	Play(Sound) error
}

// Caption is plain text to show with the pictures.
type Caption struct {
	Time     time.Duration // on the clock of Frame.Time
	Duration time.Duration
	Text     string // chosen by the sender: untrusted, but with no control character except "\n"
}

// CaptionSink takes each caption once, when a frame of its time is shown. One that
// was lost at first, or began before the reception, comes later.
type CaptionSink interface {
	// Caption is called as Sink's Show is.
	Caption(Caption) error
}

// Choice is what a viewer may change while watching.
type Choice struct {
	Layers    int  // as Config.Layers
	MaxRate   int  // as Config.MaxRate
	SoundOnly bool // leaves the pictures, if there is sound to play
	// Swapped makes the pictures trade places. The larger gets the first claim on
	// the rate and the larger share. Unswapped, it is a screen or else the main picture.
	Swapped      bool
	SecondLayers int // as Layers, for the second picture
}

func (c Choice) validate() error {
	for _, layers := range []int{c.Layers, c.SecondLayers} {
		if layers < 0 || layers > codec.MaxLayers {
			return fmt.Errorf("cannot pin %d layers: give 1 to %d, or 0 to adapt", layers, codec.MaxLayers)
		}
	}
	if c.MaxRate < 0 {
		return fmt.Errorf("rate cap %d is negative: give 0 for none", c.MaxRate)
	}
	return nil
}

// Repair selects how losses are repaired.
type Repair int

// The repair schemes.
const (
	RepairHybrid Repair = iota // steady parity, and delayed parity on demand
	RepairFEC                  // steady parity only
	RepairNone                 // no parity
	RepairEqual                // as RepairFEC with every layer protected alike, for comparison
)

// Config describes a reception. Network and Session are required.
type Config struct {
	Network transport.Network
	Session transport.Session
	Sink    Sink // for the main picture; nil receives and repairs it without decoding

	SecondSink Sink        // nil leaves a second picture unjoined
	Speaker    Speaker     // nil leaves the sound unjoined
	Captions   CaptionSink // nil leaves the captions unjoined

	// An H.264 picture goes to these, if they are set, in place of Sink and SecondSink,
	// for which it would have to be decoded by FFmpeg. Other codecs pass them by.
	CodedSink, SecondCodedSink CodedSink

	Controller rlm.Controller // nil means rlm.NewFast
	Repair     Repair
	Layers     int           // pins this many layers of the main picture, within MaxRate; 0 adapts
	MaxRate    int           // caps the subscription, in IP bits a second; 0 means no cap
	Latency    time.Duration // the most that may be buffered; 0 means one second
	Duration   time.Duration // how long to receive; 0 means no limit
	Seed       uint64        // makes identifiers and timers repeatable; 0 draws them at random

	// Passphrase opens a private broadcast. With one, no other is shown.
	Passphrase string

	// Offline is for a Network that replays a capture: the receiver takes every
	// group at once, sends nothing, and shows every frame from the first.
	Offline bool

	// Report, if set, is called four times a second and at the end, on the
	// receiving goroutine. It must not block, and may keep what it is given.
	Report func(Stats)
}

const (
	defaultLatency = time.Second
	maxLatency     = 10 * time.Second
)

var schemes = map[Repair]planner.Scheme{
	RepairHybrid: planner.Hybrid, RepairFEC: planner.Unequal, RepairNone: planner.None, RepairEqual: planner.Equal,
}

func (c *Config) validate() error {
	_, known := schemes[c.Repair]
	switch {
	case c.Network == nil || !c.Session.Addr.IsValid():
		return errors.New("a receiver needs a network and a session")
	case !known:
		return fmt.Errorf("repair scheme %d is unknown", c.Repair)
	case c.Latency < 0 || c.Latency > maxLatency:
		return fmt.Errorf("latency %v is out of range: give at most %v", c.Latency, maxLatency)
	case c.Duration < 0:
		return fmt.Errorf("duration %v is negative: give 0 for no limit", c.Duration)
	}
	return Choice{Layers: c.Layers, MaxRate: c.MaxRate}.validate()
}

func (c *Config) setDefaults() {
	if c.Controller == nil {
		c.Controller = rlm.NewFast()
	}
	c.Latency = cmp.Or(c.Latency, defaultLatency)
	c.Duration = cmp.Or(c.Duration, never)
}

// streamConfig connects the sinks and the speaker to whatever stream comes.
func (c *Config) streamConfig() stream.Config {
	outputs := stream.Outputs{Codec: codecs.Lookup, Pictures: []playout.VideoOutput{c.videoOutput(c.Sink, c.CodedSink)}}
	if c.SecondSink != nil || c.SecondCodedSink != nil {
		outputs.Pictures = append(outputs.Pictures, c.videoOutput(c.SecondSink, c.SecondCodedSink))
	}
	if speaker := c.Speaker; speaker != nil {
		outputs.Sound = func(s playout.Sound) error { return speaker.Play(Sound(s)) }
	}
	if captions := c.Captions; captions != nil {
		outputs.Text = func(cue track.Cue) error { return captions.Caption(Caption(cue)) }
	}
	return stream.Config{Outputs: outputs, Latency: c.Latency, Offline: c.Offline}
}

func (c *Config) videoOutput(sink Sink, coded CodedSink) playout.VideoOutput {
	out := playout.VideoOutput{Now: c.Network.Now}
	if sink != nil {
		out.Show = func(f playout.Frame) error { return sink.Show(Frame(f)) }
	}
	if coded != nil {
		out.Coded = func(f playout.CodedFrame) error { return coded.Take(CodedFrame(f)) }
	}
	return out
}
