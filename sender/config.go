package sender

import (
	"errors"
	"fmt"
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
	Parity   *Parity       // nil gives each layer what it needs: see Parity.Auto
	Duration time.Duration // how long to send; 0 means until the source ends
	// MaxRate bounds all that is sent, in IP bits a second; 0 for no bound. It is
	// for a bottleneck beyond this machine: a slow link of its own is noticed.
	MaxRate int
	// NetworkDriven sends every layer to the one group, for routers that drop by
	// priority, and retransmits in place of parity.
	NetworkDriven bool
	// Marks sets the packets' DSCP. With nil they are unmarked, or if
	// NetworkDriven, ranked from 46 down in steps of two.
	Marks *Marks
	// ECN lets routers mark the RTP packets in place of dropping them (RFC 3168).
	// Only receivers on Linux see the marks.
	ECN bool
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
	if c.MaxRate < 0 {
		return fmt.Errorf("maximum rate %d is negative: give 0 for no limit", c.MaxRate)
	}
	if c.ECN && c.NetworkDriven {
		return errors.New("no receiver heeds ECN where the network chooses the layers: do without one of the two")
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
	if d.Layout, err = c.parity(d.Tracks).layout(c.Source.Format().FrameTime(1)); err != nil {
		return nil, err
	}
	return d, d.Fits(c.Session.Addr)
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
