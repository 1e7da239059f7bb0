package sender

import (
	"errors"
	"fmt"
	"image"
	"math"
	"time"
	"unicode/utf8"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track/pvh"
	"github.com/layercast/layercast/transport"
)

// Source yields the pictures to broadcast.
type Source interface {
	// Format describes every picture. It does not change.
	Format() codec.Format
	// Live reports whether the source keeps its own time, as a camera or a
	// pipe does: each picture is then sent when Read returns. The pictures of
	// any other source are sent at the frame rate.
	Live() bool
	// Read fills a picture made by Format().NewPicture with the next frame,
	// or returns io.EOF after the last. It is called on a goroutine of its own,
	// and may still be in progress when a cancelled Run returns.
	Read(picture *image.YCbCr) error
}

// SoundSource yields the sound to broadcast, as Opus packets of 20 ms each.
type SoundSource interface {
	// Rate returns the bits a second of the packets, which should be constant.
	Rate() int
	// Live reports whether the source keeps its own time, as a microphone does.
	// Any other starts with the first picture.
	Live() bool
	// Read returns the next packet, valid until the next call, or io.EOF. For a
	// live source, age is the least time from a packet's last sample to its
	// being read. Read is called as Source's is.
	Read() (packet []byte, age time.Duration, err error)
}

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

	Second *Video      // another picture, such as slides beside a camera
	Sound  SoundSource // nil sends none

	Name     string        // shown to viewers
	Rates    []int         // cumulative IP bits a second for each level; nil suits the picture size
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

const (
	// leastBaseRate leaves the picture something after the sender's reports.
	leastBaseRate = 16_000

	leastSoundRate = 6_000
	mostSoundRate  = 256_000
)

func (c *Config) validate() error {
	if c.Network == nil || c.Source == nil || !c.Session.Addr.IsValid() {
		return errors.New("a sender needs a network, a session and a source")
	}
	if len(c.Name) > wire.MaxName || !utf8.ValidString(c.Name) {
		return fmt.Errorf("the name must be UTF-8 text of at most %d bytes: shorten it", wire.MaxName)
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
	if c.Sound != nil && (c.Sound.Rate() < leastSoundRate || c.Sound.Rate() > mostSoundRate) {
		return fmt.Errorf("sound at %d bits a second is outside %dk to %dk", c.Sound.Rate(), leastSoundRate/1000, mostSoundRate/1000)
	}
	return nil
}

func (c *Config) videos() []Video {
	videos := []Video{{Source: c.Source, Rates: c.Rates, Policy: c.Policy}}
	if c.Second != nil {
		videos = append(videos, *c.Second)
	}
	return videos
}

// describe lays out the broadcast's tracks and parity.
func (c *Config) describe() (*wire.Description, error) {
	d := &wire.Description{NetworkDriven: c.NetworkDriven}
	for _, v := range c.videos() {
		track, err := v.describe()
		if err != nil {
			return nil, err
		}
		d.Tracks = append(d.Tracks, track)
	}
	if c.Sound != nil {
		d.Tracks = append(d.Tracks, wire.Track{
			Codec: wire.CodecOpus, Traits: wire.Traits{Media: wire.Audio}, Distortion: silenceDistortion, Layers: []wire.Layer{{Rate: c.Sound.Rate(), Distortion: soundDistortion}},
		})
	}
	if d.Layers() > wire.MaxLayers {
		return nil, fmt.Errorf("pictures and sound come to %d layers, more than the %d allowed: give fewer rates", d.Layers(), wire.MaxLayers)
	}
	parity := DefaultParity()
	if c.Parity != nil {
		parity = *c.Parity
	}
	if c.NetworkDriven {
		parity.Epochs = nil
	}
	var err error
	if d.Layout, err = parity.layout(c.Source.Format().FrameTime(1)); err != nil {
		return nil, err
	}
	return d, d.Fits(c.Session.Addr)
}

func (v Video) describe() (wire.Track, error) {
	format, rates := v.Source.Format(), v.Rates
	if err := format.Validate(); err != nil {
		return wire.Track{}, err
	}
	if len(rates) == 0 {
		rates = codec.DefaultRates(format)
	}
	track := wire.Track{Codec: wire.CodecPVH, Parameters: pvh.Parameters(format)}
	below := 0
	for _, rate := range rates {
		track.Layers = append(track.Layers, wire.Layer{Rate: rate - below})
		below = rate
	}
	return track, validateRates(rates)
}

func validateRates(rates []int) error {
	if len(rates) > codec.MaxLayers {
		return fmt.Errorf("%d rates are more than the %d layers allowed: give fewer", len(rates), codec.MaxLayers)
	}
	if rates[0] < leastBaseRate {
		return fmt.Errorf("a first rate of %d bits a second leaves no room for a picture: give at least %dk", rates[0], leastBaseRate/1000)
	}
	for i, rate := range rates {
		if rate > wire.MaxRate {
			return fmt.Errorf("rate %d is above the limit of %dM: lower it", rate, wire.MaxRate/1_000_000)
		}
		if i > 0 && rate <= rates[i-1] {
			return fmt.Errorf("rate %d does not exceed %d before it: rates are cumulative, so list them rising", rate, rates[i-1])
		}
	}
	return nil
}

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
