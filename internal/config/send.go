package config

import (
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/configs"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// DefaultTTL lets a talk, and its receivers' reports, cross a campus.
const DefaultTTL = 16

// Send is the settings of a broadcast. Each key outside a table is also the
// flag of that name, with - for _.
type Send struct {
	Group        string          `toml:"group"`
	Interface    string          `toml:"iface"`
	TTL          int             `toml:"ttl"`
	Name         string          `toml:"name"`
	Codec        string          `toml:"codec"`
	Encoder      string          `toml:"encoder"`
	Rates        units.Ladder    `toml:"rates"`
	MaxRate      units.Rate      `toml:"max_rate"`
	Size         units.Size      `toml:"size"`
	FrameRate    units.FrameRate `toml:"fps"`
	Loop         bool            `toml:"loop"`
	Duration     units.Duration  `toml:"duration"`
	Audio        string          `toml:"audio"`
	Second       string          `toml:"second"`
	SecondConfig string          `toml:"second_config"`
	Captions     string          `toml:"captions"`
	Link         string          `toml:"link"`
	Mode         Mode            `toml:"mode"`
	ECN          bool            `toml:"ecn"`

	// encode passes over these.
	WebAddr string         `toml:"web"`
	WebURL  string         `toml:"web_url"`
	TLSCert string         `toml:"tls_cert"`
	TLSKey  string         `toml:"tls_key"`
	Rewind  units.Duration `toml:"rewind"`

	// The presenter's page, and sources by WebRTC. encode passes over these too.
	Presenter string `toml:"presenter"`
	GuestAddr string `toml:"guest_addr"`
	STUN      string `toml:"stun"`

	// These two have no flags.
	DSCP      []int `toml:"dscp"`
	SoundDSCP *int  `toml:"sound_dscp"`

	Policy codec.Policy `toml:"policy"`
	Parity Parity       `toml:"parity"`
}

// DefaultRewind holds the longest of lectures.
const DefaultRewind = units.Duration(3 * time.Hour)

// Web is the settings of the server for browsers, which send and relay share.
type Web struct {
	Addr              string // empty for no server
	URL               string // where visitors find it, if not at Addr
	CertFile, KeyFile string // empty for plain HTTP
	Rewind            units.Duration
}

// Web returns those settings.
func (s *Send) Web() Web {
	return Web{Addr: s.WebAddr, URL: s.WebURL, CertFile: s.TLSCert, KeyFile: s.TLSKey, Rewind: s.Rewind}
}

// Mode says who fits a broadcast to each link: receivers, or routers.
type Mode string

// The modes.
const (
	ReceiverDriven Mode = "rlm"
	NetworkDriven  Mode = "nlm"
)

// Marks returns the DSCP values for a sender.Config. Unless it has its own, sound
// takes the highest of the layers'.
func (s *Send) Marks() *sender.Marks {
	switch {
	case s.SoundDSCP != nil:
		return &sender.Marks{Layers: s.DSCP, Sound: *s.SoundDSCP}
	case len(s.DSCP) > 0:
		return &sender.Marks{Layers: s.DSCP, Sound: slices.Max(s.DSCP)}
	}
	return nil
}

// Parity is sender.Parity as a file gives it.
type Parity struct {
	Block  units.Duration `toml:"block"`
	Epochs [][]float64    `toml:"epochs"` // nil gives each layer what it needs
}

// Layout returns p for a sender.Config.
func (p Parity) Layout() *sender.Parity {
	return &sender.Parity{Block: time.Duration(p.Block), Epochs: p.Epochs, Auto: p.Epochs == nil}
}

// Default returns the settings that nothing has changed.
func Default() Send {
	parity := Parity{Block: units.Duration(sender.DefaultParity().Block)}
	return Send{Group: transport.DefaultSession, TTL: DefaultTTL, Codec: codecs.PVH, Mode: ReceiverDriven, Rewind: DefaultRewind, Parity: parity}
}

// Presets lists the names that Load takes in place of a path.
func Presets() []string {
	names, _ := fs.Glob(configs.Presets, "*.toml") // the pattern is valid
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

// Load returns the defaults as changed by each preset or file in turn. An empty
// name changes nothing.
func Load(names ...string) (Send, error) {
	s := Default()
	for _, name := range names {
		if name == "" {
			continue
		}
		if err := s.load(name); err != nil {
			return Send{}, err
		}
	}
	return s, nil
}

func (s *Send) load(name string) error {
	data, err := configs.Presets.ReadFile(name + ".toml")
	if err != nil {
		data, err = ReadFile(name)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%q is neither a preset nor a file: give a TOML file or one of %s", name, strings.Join(Presets(), ", "))
	} else if err != nil {
		return err
	}
	if err := DecodeTOML(name, data, s); err != nil {
		return err
	}
	if err := s.Policy.Validate(); err != nil {
		return fmt.Errorf("%s: [policy]: %w", name, err)
	}
	return nil
}

// Override takes from flags each key that was given on the command line.
func (s *Send) Override(flags Send, given func(key string) bool) {
	to, from := reflect.ValueOf(s).Elem(), reflect.ValueOf(flags)
	for i := range to.NumField() {
		if given(strings.ReplaceAll(to.Type().Field(i).Tag.Get("toml"), "_", "-")) {
			to.Field(i).Set(from.Field(i))
		}
	}
}
