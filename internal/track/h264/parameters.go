package h264

import (
	"errors"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// fullScale is the Scale of a level that has the format's own size.
	fullScale = 16
	maxStep   = 64
	// maxReorder bounds Parameters.Reorder, as H.264 bounds a decoder's pictures.
	maxReorder = 16
)

// Parameters are what a description says of an H.264 track. A decoder needs none
// of them, as each key frame brings its own parameter sets.
type Parameters struct {
	Format codec.Format // of the source
	// Reorder is the most B-frames in a row, which is 0 in a simulcast track.
	Reorder int
	Levels  []Level // from level 1
}

// Level is the size and frame rate that a level is meant to have. A sender that
// falls behind may put a lower level's stream in its place.
type Level struct {
	Scale int // of the format's width and height, in sixteenths
	Step  int // it has one in so many of the source's frames
}

// Format returns that of the level's pictures, given the source's. Their width
// and height are even, as 4:2:0 requires.
func (l Level) Format(source codec.Format) codec.Format {
	scaled := func(n int) int { return max(n*l.Scale/fullScale&^1, codec.MinSize) }
	f := source
	f.Width, f.Height = scaled(f.Width), scaled(f.Height)
	f.FrameRate.Den *= l.Step
	return f
}

func (p Parameters) marshal() []byte {
	b := wire.AppendNumbers(track.AppendFormat(nil, p.Format), int64(p.Reorder))
	for _, l := range p.Levels {
		b = wire.AppendNumbers(b, int64(l.Scale), int64(l.Step))
	}
	return b
}

// ParseParameters reads and checks those of a received track.
func ParseParameters(t *wire.Track) (Parameters, error) {
	r := wire.NewReader(t.Parameters)
	format, err := track.ReadFormat(r)
	if err != nil {
		return Parameters{}, err
	}
	p := Parameters{Format: format, Reorder: int(r.Number(0, maxReorder))}
	for range t.Layers {
		p.Levels = append(p.Levels, Level{Scale: int(r.Number(1, fullScale)), Step: int(r.Number(1, maxStep))})
	}
	if r.Failed() {
		return Parameters{}, errors.New("its list of levels is malformed")
	}
	return p, nil
}
