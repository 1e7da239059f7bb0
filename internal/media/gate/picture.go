// Package gate stands between a talk's sources and its sender. It lets the
// presenter watch them, change them, and keep them from going out.
//
// A gate starts closed. What a source gives just after it opens was captured while it
// was closed, so it stays closed for as long again as the source's delay.
package gate

import (
	"cmp"
	"image"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/card"
	"github.com/layercast/layercast/internal/media/yuv"
)

const (
	// deviceDelay bounds the time from a camera's or a microphone's capture to its Read.
	deviceDelay = 250 * time.Millisecond
	// stallTime is how overdue a frame must be to count as trouble.
	stallTime = time.Second
)

// Guest is a picture that takes the place of the source's while it has one.
type Guest interface {
	About() capture.About
	// Peek gives the picture of the moment, or false if there is none.
	Peek(*image.YCbCr) bool
}

// Picture is a capture.Source whose pictures can be replaced by a card. Read is for
// one goroutine, and the other methods for any.
type Picture struct {
	name   string // begins a sentence
	format codec.Format
	live   bool
	card   *image.YCbCr
	wake   chan struct{} // signalled when Read has something new to give

	mutex      sync.Mutex // guards the rest
	source     capture.Source
	generation int          // of the source: how many have been replaced
	latest     *image.YCbCr // the source's newest picture, or the card until it has one
	readAt     time.Time    // when that came
	stale      bool         // it came from a stream in trouble, which repeats older ones
	unread     bool         // it is a file's first, which was read to be previewed
	err        error        // that ended the source
	guest      Guest
	held       bool
	hidden     bool
	openedAt   time.Time // when it was last neither
	passing    bool      // the source's pictures have been let through since then
}

// NewPicture returns a held gate, which owns the source. Title is on its card.
func NewPicture(name string, source capture.Source, title string) *Picture {
	format := source.Format()
	p := &Picture{
		name: name, format: format, live: source.Live(), card: card.New(format, title), wake: make(chan struct{}, 1),
		source: source, latest: format.NewPicture(), readAt: time.Now(), stale: true, held: true,
	}
	yuv.Convert(p.latest, p.card)
	if p.live {
		go p.pump(source, 0)
	} else {
		p.err, p.unread = source.Read(p.latest), true
	}
	return p
}

// pump reads a live source all the time, so that nothing old waits in it.
func (p *Picture) pump(source capture.Source, generation int) {
	adapter, next := yuv.NewAdapter(p.format), p.format.NewPicture()
	adapter.SetInput(source.Format())
	for {
		err := adapter.Read(next, source.Read)
		stale := source.About().Delay > 0 && capture.Trouble(source) != ""
		p.mutex.Lock()
		replaced := p.generation != generation
		switch {
		case replaced:
		case err != nil:
			p.err = err
		default:
			p.latest, next = next, p.latest
			p.readAt, p.stale = time.Now(), stale
		}
		p.mutex.Unlock()
		p.signal()
		if replaced || err != nil {
			return
		}
	}
}

func (p *Picture) signal() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// Format describes every picture, whatever the source becomes.
func (p *Picture) Format() codec.Format { return p.format }

// Live reports whether the source keeps its own time.
func (p *Picture) Live() bool { return p.live }

// About describes the present source.
func (p *Picture) About() capture.About { return p.current().About() }

// Close closes the present source.
func (p *Picture) Close() error { return p.current().Close() }

func (p *Picture) current() capture.Source {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.source
}

// Read gives what may go out. It keeps the frame rate up if a live source stalls,
// so that the card and a guest do not depend on it.
func (p *Picture) Read(picture *image.YCbCr) error {
	if p.live {
		select {
		case <-p.wake:
		case <-time.After(p.patience()):
		}
	} else {
		p.readFile(picture)
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.err != nil {
		return p.err
	}
	open := !p.held && !p.hidden
	if p.guest != nil && open && time.Since(p.openedAt) >= p.guest.About().Delay && p.guest.Peek(picture) {
		return nil
	}
	fresh := !p.stale && p.readAt.Sub(p.openedAt) >= max(p.source.About().Delay, deviceDelay)
	p.passing = open && (p.passing || fresh || !p.live)
	if p.passing {
		yuv.Convert(picture, p.latest)
	} else {
		yuv.Convert(picture, p.card)
	}
	return nil
}

// patience is how long Read waits for a live source: long enough for a frame that
// is only late, unless the source has stopped.
func (p *Picture) patience() time.Duration {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	interval := p.format.FrameTime(1)
	return max(2*interval-time.Since(p.readAt), interval)
}

func (p *Picture) readFile(scratch *image.YCbCr) {
	if p.unread {
		p.unread = false
		return
	}
	err := p.current().Read(scratch)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.err = err
	yuv.Convert(p.latest, scratch)
}

// Preview gives what goes out, or while the gate is held, what would.
func (p *Picture) Preview(picture *image.YCbCr) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	switch {
	case p.hidden:
		yuv.Convert(picture, p.card)
	case p.guest == nil || !p.guest.Peek(picture):
		yuv.Convert(picture, p.latest)
	}
}

// Release ends the hold.
func (p *Picture) Release() { p.set(&p.held, false) }

// SetHidden puts the card up, or takes it down.
func (p *Picture) SetHidden(hidden bool) { p.set(&p.hidden, hidden) }

func (p *Picture) set(closure *bool, closed bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if *closure != closed {
		*closure, p.openedAt, p.passing = closed, time.Now(), false
		p.signal()
	}
}

// Hidden reports whether the card is up by the presenter's choice.
func (p *Picture) Hidden() bool {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return p.hidden
}

// SetGuest takes one whose pictures have the gate's format, or nil.
func (p *Picture) SetGuest(guest Guest) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.guest = guest
}

// Replace changes one live source for another, and closes the first.
func (p *Picture) Replace(source capture.Source) {
	p.mutex.Lock()
	old := p.source
	p.source = source
	p.generation++
	go p.pump(source, p.generation)
	p.mutex.Unlock()
	old.Close()
}

// Trouble says what is wrong with the source, or returns "".
func (p *Picture) Trouble() string {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	var stall string
	if p.live && time.Since(p.readAt) > stallTime+2*p.format.FrameTime(1) {
		stall = p.name + " is frozen, as its source gives nothing"
	}
	return cmp.Or(capture.Trouble(p.source), stall)
}
