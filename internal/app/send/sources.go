package send

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/media/captions"
	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/gate"
	"github.com/layercast/layercast/sender"
)

// sources is what a talk sends. Only the main picture is always there.
type sources struct {
	main, second               capture.Source
	sound                      capture.Sound
	mainOptions, secondOptions capture.Options // with which they were opened
	captions                   sender.CaptionSource
	captionPipe                io.Closer // nil unless the captions are live
}

// openSources may wait for a pipe's header, or a stream's first pictures. It runs
// before anything is sent, so a mistake in any source's name is an error here.
func openSources(ctx context.Context, t *talk, offline bool) (_ *sources, err error) {
	main, second := t.options.Source, t.settings.Second
	if main == capture.Stdin || second == capture.Stdin {
		files.WidenPipe(os.Stdin)
	}
	options := func(c config.Send) capture.Options {
		return capture.Options{
			Size: c.Size, FrameRate: c.FrameRate, Loop: t.settings.Loop || c.Loop, Offline: offline, Notify: console.Notify,
			Title: t.settings.Name, Prompt: second != "" || t.presented(), STUN: t.settings.STUN, Context: ctx,
		}
	}

	s := &sources{mainOptions: options(t.settings), secondOptions: options(t.second)}
	s.mainOptions.Slides, s.secondOptions.Slides = t.options.Config == ScreenPreset, true
	defer func() {
		if err != nil {
			s.close()
		}
	}()
	if t.settings.Captions != "" {
		if s.captions, s.captionPipe, err = openCaptions(t.settings.Captions, offline); err != nil {
			return nil, err
		}
	}
	if s.main, err = capture.Open(main, s.mainOptions); err != nil {
		return nil, err
	}
	if file, ok := s.captions.(*captions.File); ok && t.settings.Loop && s.main.About().Length > 0 {
		file.Loop(s.main.About().Length)
	}
	if second != "" {
		if s.second, err = capture.Open(second, s.secondOptions); err != nil {
			return nil, fmt.Errorf("--second: %w", err)
		}
	}
	name, picture := main, s.main
	if second != "" && second != main && t.settings.Audio == second {
		name, picture = second, s.second
	}
	s.sound, err = capture.OpenSound(t.settings.Audio, name, picture, s.mainOptions)
	if s.sound != nil && s.sound.Live() && !t.presented() { // the page's gate has a meter of its own
		s.sound = gate.NewMeter(s.sound)
	}
	return s, err
}

// addTrouble adds the sources' troubles to the sender's own. It knows only of those
// that make it wait, and a stream goes on with its last picture.
func (s *sources) addTrouble(trouble string) string {
	for _, source := range []any{s.main, s.second, s.sound} {
		if more := capture.Trouble(source); !strings.Contains(trouble, more) {
			trouble = strings.TrimSpace(trouble + " " + more + ".")
		}
	}
	return trouble
}

func (s *sources) close() {
	for _, source := range []io.Closer{s.captionPipe, s.sound, s.second, s.main} {
		if source != nil {
			source.Close()
		}
	}
}
