package send

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/media/captions"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/gate"
	"github.com/layercast/layercast/internal/web/diskspace"
	"github.com/layercast/layercast/internal/web/presenter"
	"github.com/layercast/layercast/internal/web/viewer"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

const (
	// AnyLocalPort is the presenter's address unless one is given.
	AnyLocalPort = "127.0.0.1:0"

	// maxTypedCaptions bounds those that wait to be sent.
	maxTypedCaptions = 16
	// minFreeSpace is a few minutes of recording, in bytes.
	minFreeSpace = 500e6
)

// presentation is a talk that is run from the presenter's page. A nil *presentation
// is one that is not, and goes live at once.
type presentation struct {
	server   *presenter.Server
	to       destination
	pictures []presenter.Picture
	sound    *gate.Sound      // nil for none
	captions captions.Channel // nil if they come from elsewhere

	end     context.CancelFunc
	asked   chan struct{} // closed by GoLive
	goLive  sync.Once
	latest  atomic.Pointer[sender.Stats] // nil until the talk is live
	trouble func() string                // of the sources
}

// present puts gates before the sources, and serves the page, if the talk has one.
func present(t *talk, from *sources, to destination, end context.CancelFunc) (_ *presentation, err error) {
	if to.offline || !t.presented() {
		return nil, nil
	}
	p := &presentation{to: to, end: end, asked: make(chan struct{})}
	c := presenter.Config{
		Addr: t.settings.Presenter, Name: t.settings.Name, Command: watchCommand(t), Talk: p, BrowserSound: -1,
		Guests: presenter.GuestConfig{
			Addr: guestAddress(t, to.announcer.iface), Interface: to.announcer.iface, CertFile: t.settings.TLSCert, KeyFile: t.settings.TLSKey,
		},
	}
	if to.audience != nil {
		c.Link = to.audience.URL()
	}
	p.gateSound(t, from, &c)
	from.main = p.gatePicture("The main picture", from.main, from.mainOptions)
	if from.second != nil {
		from.second = p.gatePicture("The second picture", from.second, from.secondOptions)
	}
	if from.captions == nil {
		p.captions = make(captions.Channel, maxTypedCaptions)
		from.captions = p.captions
	}
	p.trouble = func() string { return from.addTrouble("") }
	c.Pictures, c.Sound = p.pictures, p.sound
	if p.server, err = presenter.Listen(c); err != nil {
		return nil, fmt.Errorf("--presenter: %w", err)
	}
	return p, nil
}

func (p *presentation) gatePicture(name string, source capture.Source, o capture.Options) *gate.Picture {
	g := gate.NewPicture(name, source, o.Title)
	p.pictures = append(p.pictures, presenter.Picture{Picture: g, Options: o})
	return g
}

func (p *presentation) gateSound(t *talk, from *sources, c *presenter.Config) {
	noDefault := from.sound == nil && t.settings.Audio == capture.UsualSound && from.main.About().Device
	c.Microphone = noDefault || capture.IsMicrophone(from.sound)
	if from.sound == nil && !c.Microphone {
		return
	}
	var delay time.Duration
	if !c.Microphone {
		delay = capture.MaxStreamDelay
	}
	for i, picture := range []capture.Source{from.main, from.second} {
		if picture != nil && picture.About().Browser != nil && capture.IsSoundOf(from.sound, picture) {
			c.BrowserSound, delay = i, picture.About().Delay
		}
	}
	if noDefault {
		from.sound = new(gate.NoMicrophone)
	}
	p.sound = gate.NewSound(from.sound, delay)
	from.sound = p.sound
}

func watchCommand(t *talk) string {
	command := "layercast recv"
	if t.settings.Group != transport.DefaultSession {
		command += " " + t.session.String()
	}
	if t.passphrase != "" {
		command += " --key-file FILE"
	}
	return command
}

// guestAddress is by default any port of the interface that the talk goes out on.
func guestAddress(t *talk, iface string) string {
	host := hostAddress(iface, transport.Session{Addr: t.session.Addr})
	if host.IsLinkLocalUnicast() || host.IsUnspecified() { // which no link can name
		return cmp.Or(t.settings.GuestAddr, ":0")
	}
	return cmp.Or(t.settings.GuestAddr, net.JoinHostPort(host.String(), "0"))
}

// awaitLive reports whether the presenter has gone live, and not ended the talk first.
func (p *presentation) awaitLive(ctx context.Context, addr string) bool {
	if p == nil {
		return true
	}
	console.Note("Present at %s", p.server.URL())
	console.Note("Nothing goes out until you choose Go live there. Keep the address to yourself")
	chosen := addr != "" && addr != AnyLocalPort
	if !chosen && console.IsTerminal() {
		_ = viewer.OpenBrowser(p.server.URL()) // the address is there to click on
	}
	var trouble console.Notice
	for {
		select {
		case <-ctx.Done():
			return false
		case <-p.asked:
			p.release()
			return true
		case <-time.After(time.Second):
			trouble.Set(p.trouble())
		}
	}
}

func (p *presentation) release() {
	for _, picture := range p.pictures {
		picture.Release()
	}
	if p.sound != nil {
		p.sound.Release()
	}
	p.latest.Store(new(sender.Stats))
}

func (p *presentation) report(stats sender.Stats) {
	if p != nil {
		p.latest.Store(&stats)
	}
}

func (p *presentation) close() {
	if p != nil {
		p.server.Close()
	}
}

// GoLive implements presenter.Talk.
func (p *presentation) GoLive() { p.goLive.Do(func() { close(p.asked) }) }

// End implements presenter.Talk.
func (p *presentation) End() { p.end() }

// Caption implements presenter.Talk.
func (p *presentation) Caption(text string) error {
	if p.captions == nil || p.latest.Load() == nil {
		return errors.New("captions can be typed only while the talk is live, and has no --captions")
	}
	select {
	case p.captions <- text:
		return nil
	default:
		return errors.New("captions are coming faster than they can be sent")
	}
}

// Status implements presenter.Talk.
func (p *presentation) Status() presenter.Status {
	s := presenter.Status{WebViewers: p.to.audience.Viewers(), Captions: p.captions != nil, Recording: describeRecording(p.to.path)}
	if stats := p.latest.Load(); stats != nil {
		s.Live, s.Stats = true, *stats
	} else {
		s.Stats.Trouble = p.trouble()
	}
	if r := s.Recording; r != nil && r.Free >= 0 && r.Free < minFreeSpace {
		s.Stats.Trouble += " The recording's disk is nearly full."
	}
	return s
}

func describeRecording(path string) *presenter.Recording {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil
	}
	r := &presenter.Recording{Name: filepath.Base(path), Size: info.Size(), Free: -1}
	if free, _, known := diskspace.Of(filepath.Dir(path)); known {
		r.Free = free
	}
	return r
}
