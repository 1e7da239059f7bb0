package playout

import (
	"errors"
	"image"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// decodeAhead is how long before its time a frame may go to a decoder that works
	// in the background.
	decodeAhead = 120 * time.Millisecond
	// decodeTime is the part of that which the playout delay allows for.
	decodeTime = 25 * time.Millisecond
	// reorderTime is for a stream with B frames, whose decoder gives out a picture only
	// once it has the next that is a reference: three frames later, at 30 a second.
	reorderTime = 100 * time.Millisecond
)

// decoding turns a picture track's packets into what its output takes.
type decoding interface {
	// arrive takes a packet as it comes, and reports whether its data is needed
	// again when it is due.
	arrive(p *track.Packet) (keep bool, err error)
	// decode takes a packet that is due.
	decode(p *track.Packet) error
	setLevel(level int)
	// picture returns the one for a sender time. It is nil if there is none yet, or
	// none is wanted.
	picture(at time.Duration) (picture *image.YCbCr, changed bool, err error)
	// started reports whether there has been anything to show.
	started() bool
	close()
}

func newDecoding(c track.VideoCodec, described *wire.Track, format codec.Format, out VideoOutput) (decoding, error) {
	switch c := c.(type) {
	case track.PredictiveCodec:
		d := &frameDecoding{assembler: c.NewAssembler(described, format), format: format, coded: out.Coded}
		if out.Coded == nil && out.Show != nil {
			d.decoder = c.NewFrameDecoder(described, format, out.Now)
		}
		return d, nil
	case track.IntraCodec:
		if out.Show == nil {
			return new(packetDecoding), nil
		}
		decoder, err := c.NewDecoder(format)
		return &packetDecoding{decoder: decoder}, err
	}
	return nil, errors.New("its video needs a newer layercast")
}

// packetDecoding is for a codec whose packets stand alone. One that comes late is
// still decoded, and shows in the next picture.
type packetDecoding struct {
	decoder track.VideoDecoder // nil without an output
	levels  levelSchedule
	newest  time.Duration // sender time of the latest frame that has arrived
	decoded bool
}

func (d *packetDecoding) arrive(p *track.Packet) (bool, error) {
	d.newest = max(d.newest, p.Time)
	return d.decoder != nil, nil
}

func (d *packetDecoding) started() bool { return d.decoded }
func (d *packetDecoding) close()        {}

func (d *packetDecoding) decode(p *track.Packet) (err error) {
	if d.decoder != nil {
		if level, changed := d.levels.advance(p.Time); changed {
			d.decoder.SetLevel(level)
		}
		err = d.decoder.Decode(p)
	}
	d.decoded = d.decoded || err == nil
	return err
}

func (d *packetDecoding) setLevel(level int) {
	if d.decoder != nil && level > 0 {
		d.levels.add(d.newest, level)
	}
}

func (d *packetDecoding) picture(time.Duration) (picture *image.YCbCr, changed bool, err error) {
	if d.decoder != nil && d.decoded {
		picture, changed = d.decoder.Picture()
	}
	return picture, changed, nil
}

// frameDecoding is for a codec whose frames are predicted. After a loss the last good
// picture stays, until the loss is repaired or a key frame comes.
type frameDecoding struct {
	assembler track.Assembler
	format    codec.Format
	decoder   track.FrameDecoder     // nil unless pictures are wanted
	coded     func(CodedFrame) error // nil unless frames are
	assembled bool
}

func (d *frameDecoding) arrive(p *track.Packet) (bool, error) { return false, d.assembler.Add(p) }
func (d *frameDecoding) decode(*track.Packet) error           { return nil }
func (d *frameDecoding) setLevel(level int)                   { d.assembler.SetLevel(level) }
func (d *frameDecoding) started() bool                        { return d.assembled }

func (d *frameDecoding) picture(at time.Duration) (picture *image.YCbCr, changed bool, err error) {
	if d.decoder == nil {
		return nil, false, d.assemble(at, at)
	}
	if err := d.assemble(at, at+decodeAhead); err != nil {
		return nil, false, err
	}
	return d.decoder.Picture(at)
}

// assemble passes on the frames up to a horizon.
func (d *frameDecoding) assemble(due, horizon time.Duration) error {
	for {
		f, ok := d.assembler.Next(due, horizon)
		if !ok {
			return nil
		}
		d.assembled = true
		if d.decoder != nil {
			d.decoder.Decode(f)
		}
		if d.coded == nil {
			continue
		}
		if err := d.coded(CodedFrame{Data: f.Data, Key: f.Key, Level: f.Level, Format: d.format, Time: f.Time, DecodeTime: f.DecodeTime}); err != nil {
			return err
		}
	}
}

func (d *frameDecoding) close() {
	if d.decoder != nil {
		d.decoder.Close()
	}
}
