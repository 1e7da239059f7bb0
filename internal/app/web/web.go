// Package web does the work of --web, for send and relay: it receives talks, packages
// them as HLS, serves them, and tells the terminal where.
package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/web/hls"
	"github.com/layercast/layercast/internal/web/packager"
	"github.com/layercast/layercast/internal/web/share"
	"github.com/layercast/layercast/internal/web/watch"
	"github.com/layercast/layercast/transport"
)

// Audience is the web side of a program. A nil *Audience has no viewers, and does nothing.
type Audience struct {
	server    *watch.Server
	private   bool
	stores    []*hls.Store
	packagers []*packager.Packager

	cancel  context.CancelFunc
	running sync.WaitGroup
	failure atomic.Pointer[string]
}

// Start serves talks, or returns nil if no address is set. The talks share one
// passphrase, and the link names the interface's address.
func Start(ctx context.Context, c config.Web, iface string, talks []packager.Config) (*Audience, error) {
	if err := check(c); err != nil || c.Addr == "" {
		return nil, err
	}
	a := &Audience{private: talks[0].Passphrase != ""}
	site := watch.Config{Addr: c.Addr, Interface: iface, URL: c.URL, CertFile: c.CertFile, KeyFile: c.KeyFile, Passphrase: talks[0].Passphrase}
	for _, talk := range talks {
		store := hls.NewStore(time.Duration(c.Rewind), spoolDir())
		a.stores, a.packagers = append(a.stores, store), append(a.packagers, packager.New(talk, store))
		site.Talks = append(site.Talks, watch.Talk{Path: pathOf(talk.Session), Store: store})
	}
	var err error
	if a.server, err = watch.Listen(site); err != nil {
		a.closeStores()
		return nil, err
	}
	ctx, a.cancel = context.WithCancel(ctx)
	for _, p := range a.packagers {
		a.running.Go(func() {
			if err := p.Run(ctx); err != nil {
				a.failure.Store(new(fmt.Sprintf("A talk is no longer going to the web: %v.", err)))
			}
		})
	}
	return a, nil
}

func check(c config.Web) error {
	switch {
	case c.Addr == "" && c.URL+c.CertFile+c.KeyFile != "":
		return errors.New("--web-url, --tls-cert and --tls-key belong with --web: add it, such as --web :8080")
	case c.Addr == "":
		return nil
	case c.Rewind < 0 || time.Duration(c.Rewind) > hls.MaxWindow:
		return fmt.Errorf("--rewind is out of range: give at most %.0fh", hls.MaxWindow.Hours())
	}
	if err := ffmpeg.Check(); err != nil {
		return fmt.Errorf("%w, and --web needs it to make what browsers play: install it", err)
	}
	return nil
}

// spoolDir prefers /var/tmp, since /tmp is often memory.
func spoolDir() string {
	const onDisk = "/var/tmp"
	if info, err := os.Stat(onDisk); err == nil && info.IsDir() && os.Getenv("TMPDIR") == "" {
		return onDisk
	}
	return os.TempDir()
}

// pathOf names a talk by its session, which stays the same from one run to the next.
func pathOf(session transport.Session) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '[' || r == ']':
			return -1
		case r == '.' || r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r)):
			return r
		}
		return '-'
	}, session.String())
}

// Invite prints the link and its QR code.
func (a *Audience) Invite() {
	if a == nil {
		return
	}
	console.Note("Watch at %s", a.URL())
	if code, err := share.NewQR(a.URL()); err == nil {
		for _, line := range code.Lines() {
			console.Notify("  " + line)
		}
	}
	warning := ""
	if a.private {
		warning = " (which needs no passphrase)"
	}
	for _, url := range a.server.PlayerURLs() {
		console.Note("Players such as VLC open %s%s", url, warning)
	}
}

// URL returns the link for the audience.
func (a *Audience) URL() string { return a.server.URL() }

// Viewers returns how many are watching, apart from those that a cache serves.
func (a *Audience) Viewers() int {
	if a == nil {
		return 0
	}
	return a.server.Viewers()
}

// AddTrouble returns a program's own trouble followed by the web's.
func (a *Audience) AddTrouble(own string) string {
	if a == nil {
		return own
	}
	trouble := ""
	if failure := a.failure.Load(); failure != nil {
		trouble = *failure
	}
	for _, p := range a.packagers {
		trouble = cmp.Or(trouble, p.Trouble())
	}
	if strings.Contains(own, trouble) {
		return own
	}
	return strings.TrimSpace(own + " " + trouble)
}

// Wait returns once every talk's network has ended, and all of it can be watched.
func (a *Audience) Wait() {
	if a != nil {
		a.running.Wait()
	}
}

// Close stops receiving and serving, and frees the disk.
func (a *Audience) Close() {
	if a == nil {
		return
	}
	a.cancel()
	a.running.Wait()
	a.server.Close()
	a.closeStores()
}

func (a *Audience) closeStores() {
	for _, store := range a.stores {
		store.Close()
	}
}
