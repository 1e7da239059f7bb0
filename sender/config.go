package sender

import (
	"errors"
	"fmt"
	"math"
	"time"
	"unicode/utf8"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/transport"
)

// Video is a picture and how to layer it.
type Video struct {
	Source Source
	Rates  []int        // as Config.Rates
	Policy codec.Policy // as Config.Policy
}

// Parity lays out the Reed-Solomon groups that accompany each layer.
type Parity struct {
	// Block is the stretch of a layer that one code block covers.
	Block time.Duration
	// Epochs lists the groups of each epoch, each as a share of the layer's
	// packets. Epoch 0 follows its block at once; the others are delayed.
	// With no epochs, no parity is sent.
	Epochs [][]float64
}

// DefaultParity returns the layout used when Config.Parity is nil.
func DefaultParity() Parity {
	return Parity{
		Block:  267 * time.Millisecond,
		Epochs: [][]float64{{0.125, 0.125, 0.25, 0.25}, {0.125, 0.25}, {0.125, 0.25}},
	}
}

// Config describes a broadcast. Network, Session and Source are required.
type Config struct {
	Network transport.Network
	Session transport.Session
	Source  Source // the main picture

	Second   *Video        // another picture, such as slides beside a camera
	Sound    SoundSource   // nil sends none
	Captions CaptionSource // nil sends none

	// Codec is that of both pictures: "pvh", which "" also means, or "h264". H.264
	// needs FFmpeg, and sends a whole stream for each level, at that level's rate.
	Codec string
	// Encoder is the one of FFmpeg's H.264 encoders to use; "" chooses the best.
	Encoder string

	Name     string        // shown to viewers
	Link     string        // an http or https address that viewers can open, for questions or notes
	Rates    []int         // IP bits a second of each whole level, rising; nil suits the picture size
	Policy   codec.Policy  // the zero value is the seminar policy
	Parity   *Parity       // nil means DefaultParity
	Duration time.Duration // how long to send; 0 means until the source ends
	// NetworkDriven sends every layer to the one group, for routers that drop by
	// priority, and retransmits in place of parity.
	NetworkDriven bool
	// Marks sets the packets' DSCP. With nil they are unmarked, or if
	// NetworkDriven, ranked from 46 down in steps of two.
	Marks *Marks
	// Passphrase, if set, encrypts everything. Anyone who knows it can watch, and forge.
	Passphrase string
	Seed       uint64 // makes identifiers and timers repeatable; 0 draws them at random

	// Report, if set, is called about once a second and at the end, on the
	// sending goroutine. It must not block.
	Report func(Stats)
}

func (c *Config) validate() error {
	if c.Network == nil || c.Source == nil || !c.Session.Addr.IsValid() {
		return errors.New("a sender needs a network, a session and a source")
	}
	if len(c.Name) > wire.MaxName || !utf8.ValidString(c.Name) {
		return fmt.Errorf("the name must be UTF-8 text of at most %d bytes: shorten it", wire.MaxName)
	}
	if c.Link != "" {
		if err := wire.CheckLink(c.Link); err != nil {
			return err
		}
	}
	if c.Duration < 0 {
		return fmt.Errorf("duration %v is negative: give 0 for no limit", c.Duration)
	}
	if c.Marks != nil {
		if err := c.Marks.validate(); err != nil {
			return err
		}
	}
	if c.Second != nil && c.Second.Source == nil {
		return errors.New("the second picture needs a source")
	}
	return nil
}

// tracks lists what the broadcast carries, the main picture first.
func (c *Config) tracks(video track.VideoCodec, audio track.AudioCodec) []trackConfig {
	main := Video{Source: c.Source, Rates: c.Rates, Policy: c.Policy}
	tracks := []trackConfig{{name: "picture", input: c.videoInput(main, video)}}
	if c.Second != nil {
		tracks = append(tracks, trackConfig{name: "second picture", input: c.videoInput(*c.Second, video)})
	}
	if c.Sound != nil {
		tracks = append(tracks, trackConfig{name: "sound", input: audioInput{c.Sound, audio}, fixedRate: true})
	}
	if c.Captions != nil {
		tracks = append(tracks, trackConfig{name: "captions", input: textInput{c.Captions, codecs.DefaultText}, fixedRate: true})
	}
	return tracks
}

func (c *Config) videoInput(v Video, codec track.VideoCodec) videoInput {
	return videoInput{Video: v, codec: codec, encoder: c.Encoder, networkDriven: c.NetworkDriven}
}

// describe lays out the broadcast's tracks and parity.
func (c *Config) describe(tracks []trackConfig) (*wire.Description, error) {
	d := &wire.Description{NetworkDriven: c.NetworkDriven}
	for _, t := range tracks {
		described, err := t.input.describe(c.overhead().rtp())
		if err != nil {
			return nil, err
		}
		d.Tracks = append(d.Tracks, described)
	}
	if d.Layers() > wire.MaxLayers {
		return nil, fmt.Errorf("the tracks come to %d layers, more than the %d allowed: give fewer rates", d.Layers(), wire.MaxLayers)
	}
	var err error
	if d.Layout, err = c.parity().layout(c.Source.Format().FrameTime(1)); err != nil {
		return nil, err
	}
	return d, d.Fits(c.Session.Addr)
}

func (c *Config) parity() Parity {
	parity := DefaultParity()
	if c.Parity != nil {
		parity = *c.Parity
	}
	if c.NetworkDriven {
		parity.Epochs = nil
	}
	return parity
}

// overhead is the bytes that the network adds to what a sender gives it.
type overhead struct {
	ip           int // IP and UDP headers
	encryption   int // on each packet
	announcement int // the datagram that encryption sends ahead of each description
}

func (c *Config) overhead() overhead {
	addr := c.Session.Addr.Addr()
	o := overhead{ip: wire.IPOverhead(addr)}
	if c.Passphrase != "" {
		o.encryption = max(secure.PacketOverhead, secure.ControlOverhead)
		o.announcement = secure.DescriptionOverhead(addr) - secure.ControlOverhead
	}
	return o
}

// rtcp returns what is added to an RTCP packet.
func (o overhead) rtcp() int { return o.ip + o.encryption }

// rtp returns what is added to an RTP payload.
func (o overhead) rtp() int { return o.ip + o.encryption + wire.HeaderSize }

// layout shortens the block to a whole number of frames, so that a layer's
// blocks are alike.
func (p Parity) layout(frame time.Duration) (wire.Layout, error) {
	period := p.Block
	if period == 0 {
		period = DefaultParity().Block
	}
	whole := (period + time.Millisecond).Truncate(frame)
	if whole > wire.MaxPeriod && period <= wire.MaxPeriod {
		whole -= frame
	}
	if whole >= wire.MinPeriod {
		period = whole
	}
	layout := wire.Layout{Period: wire.VideoClock.Round(period)}
	for epoch, shares := range p.Epochs {
		if len(shares) == 0 {
			return layout, fmt.Errorf("parity epoch %d has no groups: give it one, or remove it", epoch)
		}
		for _, share := range shares {
			if !(share > 0 && share <= 1) {
				return layout, fmt.Errorf("parity share %v is not a fraction of the layer: give one above 0 and at most 1", share)
			}
			layout.Groups = append(layout.Groups, wire.ParityGroup{Epoch: epoch, Share: int(math.Ceil(share * wire.ShareUnit))})
		}
	}
	return layout, layout.Validate()
}
