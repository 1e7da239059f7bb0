package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"reflect"
	"strings"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/configs"
	"github.com/layercast/layercast/internal/units"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// maxFile bounds a configuration file, in bytes.
const maxFile = 1 << 20

// Send is the settings of a broadcast. Each key outside a table is also the
// flag of that name.
type Send struct {
	Group     string          `toml:"group"`
	Interface string          `toml:"iface"`
	TTL       int             `toml:"ttl"`
	Name      string          `toml:"name"`
	Rates     units.Ladder    `toml:"rates"`
	Size      units.Size      `toml:"size"`
	FrameRate units.FrameRate `toml:"fps"`
	Loop      bool            `toml:"loop"`
	Duration  units.Duration  `toml:"duration"`

	Policy codec.Policy `toml:"policy"`
	Parity Parity       `toml:"parity"`
}

// Parity is sender.Parity as a file gives it.
type Parity struct {
	Block  units.Duration `toml:"block"`
	Epochs [][]float64    `toml:"epochs"`
}

// Layout returns p for a sender.Config.
func (p Parity) Layout() *sender.Parity {
	return &sender.Parity{Block: time.Duration(p.Block), Epochs: p.Epochs}
}

// Default returns the settings that nothing has changed.
func Default() Send {
	parity := sender.DefaultParity()
	return Send{Group: transport.DefaultSession, TTL: 16, Parity: Parity{units.Duration(parity.Block), parity.Epochs}}
}

// Presets lists the names that Load takes in place of a path.
func Presets() []string {
	names, _ := fs.Glob(configs.Presets, "*.toml") // the pattern is valid
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

// Load returns the defaults as changed by a preset or a file.
func Load(name string) (Send, error) {
	data, err := configs.Presets.ReadFile(name + ".toml")
	if err != nil {
		data, err = ReadFile(name)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return Send{}, fmt.Errorf("%q is neither a preset nor a file: give a TOML file or one of %s", name, strings.Join(Presets(), ", "))
	} else if err != nil {
		return Send{}, err
	}
	s := Default()
	if err := DecodeTOML(name, data, &s); err != nil {
		return Send{}, err
	}
	if err := s.Policy.Validate(); err != nil {
		return Send{}, fmt.Errorf("%s: [policy]: %w", name, err)
	}
	return s, nil
}

// ReadFile reads a file of settings, and refuses one too large to be that.
func ReadFile(path string) ([]byte, error) {
	var data []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(io.LimitReader(file, maxFile+1))
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot read %s (%w): check its path and permissions", path, failure.Err)
	}
	if len(data) > maxFile {
		return nil, fmt.Errorf("%s is over 1 MB, too large for a file of settings: check the path", path)
	}
	return data, err
}

// Override takes from flags each key that was given on the command line.
func (s *Send) Override(flags Send, given func(key string) bool) {
	to, from := reflect.ValueOf(s).Elem(), reflect.ValueOf(flags)
	for i := range to.NumField() {
		if given(to.Type().Field(i).Tag.Get("toml")) {
			to.Field(i).Set(from.Field(i))
		}
	}
}
