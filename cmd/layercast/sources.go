package main

import (
	"fmt"
	"io"
	"os"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/media/capture"
)

// sources is what a broadcast sends. Only the main picture is always there.
type sources struct {
	main, second capture.Source
	sound        capture.Sound
}

func (b *broadcast) openSources() (_ *sources, err error) {
	if b.sourceName == capture.Stdin || b.Second == capture.Stdin {
		widenPipe(os.Stdin)
	}
	s := new(sources)
	defer func() {
		if err != nil {
			s.close()
		}
	}()
	if s.main, err = capture.Open(b.sourceName, b.options(b.Send)); err != nil {
		return nil, err
	}
	if b.Second != "" {
		if s.second, err = capture.Open(b.Second, b.options(b.second)); err != nil {
			return nil, fmt.Errorf("--second: %w", err)
		}
	}
	s.sound, err = capture.OpenSound(b.Audio, b.sourceName, s.main, b.options(b.Send))
	return s, err
}

func (b *broadcast) options(c config.Send) capture.Options {
	return capture.Options{
		Size: c.Size, FrameRate: c.FrameRate, Loop: b.Loop || c.Loop, Offline: b.offline,
		Notify: func(message string) { terminal.note("%s", message) },
	}
}

func (s *sources) close() {
	for _, source := range []io.Closer{s.sound, s.second, s.main} {
		if source != nil {
			source.Close()
		}
	}
}
