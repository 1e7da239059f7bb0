package send

import (
	"errors"
	"fmt"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track/codecs"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

// ScreenPreset layers a screen, and any second picture, unless another is named.
const ScreenPreset = "slides"

// Options are the arguments and flags that send and encode share.
type Options struct {
	Source string // as capture.Open takes it
	Config string // a preset or a TOML file; empty for none

	// Flags holds the settings from the command line. Those that Given reports,
	// by their flag's name, win over Config.
	Flags config.Send
	Given func(flag string) bool

	StatsPath string // empty for no statistics
	Label     string // of this host in them; empty for its name
	Key       config.KeyFile
}

// talk is what is to be sent, with its flags and files combined and checked.
type talk struct {
	options    Options
	settings   config.Send
	second     config.Send // how to layer the second picture
	passphrase string
	session    transport.Session
}

// newTalk checks all that can be checked before a source or a socket is opened.
func newTalk(o Options) (_ *talk, err error) {
	t := &talk{options: o}
	if t.settings, err = config.Load(presetFor(o.Source), o.Config); err != nil {
		return nil, err
	}
	t.settings.Override(o.Flags, o.Given)
	if err := check(t.settings, o.Source); err != nil {
		return nil, err
	}
	if t.second, err = config.Load(ScreenPreset, t.settings.SecondConfig); err != nil {
		return nil, err
	}
	if t.passphrase, err = o.Key.Passphrase(); err != nil {
		return nil, err
	}
	if t.session, err = transport.ParseSession(t.settings.Group); err != nil {
		return nil, err
	}
	return t, nil
}

func presetFor(source string) string {
	if source == capture.Screen {
		return ScreenPreset
	}
	return ""
}

func check(s config.Send, source string) error {
	if _, err := codecs.Video(s.Codec); err != nil {
		return err
	}
	switch {
	case s.Encoder != "" && s.Codec != codecs.H264:
		return errors.New("--encoder chooses among H.264 encoders: add --codec h264")
	case s.TTL < 0 || s.TTL > 255:
		return fmt.Errorf("ttl %d is out of range: choose one from 0 to 255", s.TTL)
	case s.Mode != config.ReceiverDriven && s.Mode != config.NetworkDriven:
		return fmt.Errorf("mode %q is unknown: choose %s or %s", s.Mode, config.ReceiverDriven, config.NetworkDriven)
	case s.Mode == config.NetworkDriven && s.SoundDSCP != nil && len(s.DSCP) == 0:
		return errors.New("sound_dscp alone would leave the layers unranked: give dscp too, or neither")
	case s.Mode == config.NetworkDriven && s.ECN:
		return errors.New("no receiver heeds ECN in mode nlm: leave out ecn, or use mode rlm")
	case s.Second == "" && s.SecondConfig != "":
		return errors.New("--second-config has no picture to apply to: add one, such as --second screen")
	case s.Second == capture.Stdin && source == capture.Stdin:
		return errors.New("standard input can carry only one picture: give --second a named pipe")
	case s.Captions == capture.Stdin && (source == capture.Stdin || s.Second == capture.Stdin):
		return errors.New("standard input cannot carry both a picture and captions: give --captions a named pipe")
	case s.Link != "":
		return wire.CheckLink(s.Link)
	}
	return nil
}

// inputs returns the files that no output may replace.
func (t *talk) inputs() []string {
	o, s := t.options, t.settings
	return []string{o.Source, s.Second, s.Audio, s.Captions, s.TLSCert, s.TLSKey, o.Config, s.SecondConfig, o.Key.String()}
}

// simulcast reports whether each level of a picture is a stream of its own.
func (t *talk) simulcast() bool {
	return t.settings.Codec == codecs.H264 && t.settings.Mode == config.ReceiverDriven
}

// presented reports whether the talk is run from the presenter's page, as one from a browser must be.
func (t *talk) presented() bool {
	return t.settings.Presenter != "" || t.options.Source == capture.Browser || t.settings.Second == capture.Browser
}

// endless reports whether the talk is known to go on until it is stopped.
func (t *talk) endless() bool {
	if t.settings.Duration > 0 {
		return false
	}
	return t.settings.Loop || t.options.Source == capture.Pattern || t.options.Source == capture.Screen
}

// length returns how long the talk lasts, given the length of its main source.
// Either is 0 if it is not known.
func (t *talk) length(source time.Duration) time.Duration {
	limit := time.Duration(t.settings.Duration)
	switch {
	case t.settings.Loop || source == 0:
		return limit
	case limit == 0:
		return source
	}
	return min(source, limit)
}

// senderConfig leaves the network and the reports to the caller.
func (t *talk) senderConfig(from *sources) sender.Config {
	s := t.settings
	c := sender.Config{
		Session:       t.session,
		Source:        from.main,
		Sound:         from.sound,
		Name:          s.Name,
		Link:          s.Link,
		Captions:      from.captions,
		Codec:         s.Codec,
		Encoder:       s.Encoder,
		Rates:         s.Rates.Ints(),
		MaxRate:       int(s.MaxRate),
		Policy:        policyFor(from.main, s.Policy),
		Parity:        s.Parity.Layout(),
		Duration:      time.Duration(s.Duration),
		Passphrase:    t.passphrase,
		NetworkDriven: s.Mode == config.NetworkDriven,
		Marks:         s.Marks(),
		ECN:           s.ECN,
	}
	if from.second != nil {
		c.Second = &sender.Video{Source: from.second, Rates: t.second.Rates.Ints(), Policy: policyFor(from.second, t.second.Policy)}
	}
	return c
}

// policyFor keeps a camera's stream one that every release can show, whatever its preset.
func policyFor(source capture.Source, p codec.Policy) codec.Policy {
	p.Screen = p.Screen && source.About().Camera == ""
	return p
}
