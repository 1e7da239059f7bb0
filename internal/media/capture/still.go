package capture

import (
	"cmp"
	"image"
	"io"
	"math"
	"path/filepath"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/card"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/yuv"
)

// still is one picture, shown for as long as a file's sound lasts.
type still struct {
	format  codec.Format
	about   About
	picture *image.YCbCr
	left    int64 // frames; negative in a loop
}

// openStill shows a sound file's cover, or else a card with a title.
func openStill(file ffmpeg.File, o Options) (Source, error) {
	s := &still{about: About{Sound: true, file: file}}
	if err := s.draw(file, o); err != nil {
		return nil, err
	}
	s.format.FrameRate = cmp.Or(codec.Ratio(o.FrameRate), ffmpeg.StillRate)
	s.left = max(int64(math.Ceil(float64(file.MeasureSound())/float64(s.format.FrameTime(1)))), 1)
	s.about.Length = s.format.FrameTime(s.left)
	if o.Loop {
		s.about.loopFrames, s.left = s.left, -1
	}
	return s, nil
}

func (s *still) draw(file ffmpeg.File, o Options) error {
	if file.Picture == nil {
		size := cmp.Or(o.Size, patternSize)
		s.format = codec.Format{Width: size.Width, Height: size.Height}
		s.picture = card.New(s.format, cmp.Or(o.Title, filepath.Base(ffmpeg.Redact(file.Name))))
		return nil
	}
	file.Sound, o.Loop = nil, false
	cover, err := openFFmpeg(file, o)
	if err != nil {
		return err
	}
	defer cover.Close()
	s.format = cover.Format()
	s.picture = s.format.NewPicture()
	return cover.Read(s.picture)
}

func (s *still) Format() codec.Format { return s.format }
func (s *still) About() About         { return s.about }
func (*still) Live() bool             { return false }
func (*still) Close() error           { return nil }

func (s *still) Read(picture *image.YCbCr) error {
	if s.left == 0 {
		return io.EOF
	}
	s.left--
	yuv.Convert(picture, s.picture)
	return nil
}
