package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	// The versions have the same fields. The second marks a broadcast that receivers
	// of the first cannot play, so that they say why.
	firstVersion  = 1
	latestVersion = 2

	// MaxRate bounds one layer, in bits a second.
	MaxRate = 1_000_000_000
	// MaxTracks bounds the tracks of a broadcast.
	MaxTracks = 4

	// SenderTimeout is the silence after which another sender may take over. It
	// is more than the gap between descriptions.
	SenderTimeout = 1200 * time.Millisecond

	networkDrivenFlag = 1

	maxParameters = 64
	maxPackets    = 1 << 20 // of a layer, in a period
	maxClock      = 1 << 46 // ticks: 24 years
	sizeUnit      = 8       // bytes, for Layer.ParitySize
	shareBits     = 6       // of a parity group's byte; the rest hold its epoch
)

// Description tells a receiver all that it needs besides the address.
type Description struct {
	Clock  time.Duration // sender time of the report that carries it
	Newest time.Duration // sender time of the main track's latest frame
	Layout Layout
	Tracks []Track // the main picture first
	// NetworkDriven says that all layers are in the base group.
	NetworkDriven bool
}

// Layers returns the number of layers in all tracks.
func (d *Description) Layers() int { return d.First(len(d.Tracks)) }

// First returns the number of a track's lowest layer.
func (d *Description) First(track int) int {
	n := 0
	for i := range track {
		n += len(d.Tracks[i].Layers)
	}
	return n
}

// Layer returns layer n, counted over all tracks, and its track.
func (d *Description) Layer(n int) (*Layer, *Track) {
	t := 0
	for ; n >= len(d.Tracks[t].Layers); t++ {
		n -= len(d.Tracks[t].Layers)
	}
	return &d.Tracks[t].Layers[n], &d.Tracks[t]
}

// ClockOf returns the RTP clock of a group.
func (d *Description) ClockOf(group int) Clock {
	if group >= d.Layers() {
		return VideoClock
	}
	_, track := d.Layer(group)
	return track.Clock()
}

// SameShape reports whether d and other differ only in what is measured, and
// in what is silent.
func (d *Description) SameShape(other *Description) bool {
	sameLayout := d.Layout.Period == other.Layout.Period && slices.Equal(d.Layout.Groups, other.Layout.Groups)
	sameTrack := func(a, b Track) bool { return a.sameShape(&b) }
	return d.NetworkDriven == other.NetworkDriven && sameLayout && slices.EqualFunc(d.Tracks, other.Tracks, sameTrack)
}

func (d *Description) version() byte {
	if d.Tracks[0].Codec == CodecPVH {
		return firstVersion
	}
	return latestVersion
}

func (d *Description) append(b []byte) []byte {
	clock := VideoClock.Ticks(d.Clock)
	age := max(clock-VideoClock.Ticks(d.Newest), 0)
	b = append(b, d.version())
	b = AppendNumbers(b, clock, age, VideoClock.Ticks(d.Layout.Period), int64(len(d.Layout.Groups)))
	for _, g := range d.Layout.Groups {
		b = append(b, byte(g.Epoch<<shareBits|g.Share))
	}
	b = append(b, byte(len(d.Tracks)))
	for _, t := range d.Tracks {
		b = append(append(b, t.Codec, byte(len(t.Parameters))), t.Parameters...)
		b = append(b, distortionByte(t.Distortion), byte(len(t.Layers)))
		for _, l := range t.Layers {
			b = AppendNumbers(b, int64(l.Rate), int64(l.Packets))
			b = append(b, distortionByte(l.Distortion), byte((l.ParitySize+sizeUnit-1)/sizeUnit))
		}
	}
	var flags byte
	if d.NetworkDriven {
		flags |= networkDrivenFlag
	}
	return d.appendTrailer(append(b, flags))
}

// ErrVersion marks a description that this release cannot read.
var ErrVersion = errors.New("the broadcast uses a newer format")

func parseDescription(data []byte) (*Description, error) {
	r := NewReader(data)
	switch version := r.Byte(); {
	case version > latestVersion:
		return nil, ErrVersion
	case version == 0:
		return nil, errMalformed
	}
	clock := r.Number(0, maxClock)
	age := r.Number(0, clock)
	d := &Description{Clock: VideoClock.Duration(clock), Newest: VideoClock.Duration(clock - age)}
	d.Layout.Period = VideoClock.Duration(r.Number(0, VideoClock.Ticks(MaxPeriod)))
	for range r.Number(0, MaxParityGroups) {
		g := int(r.Byte())
		d.Layout.Groups = append(d.Layout.Groups, ParityGroup{Epoch: g >> shareBits, Share: g & (1<<shareBits - 1)})
	}
	for range r.Number(1, MaxTracks) {
		d.Tracks = append(d.Tracks, parseTrack(r, MaxLayers-d.Layers()))
	}
	d.NetworkDriven = r.Byte()&networkDrivenFlag != 0
	if r.Failed() {
		return nil, errMalformed
	}
	if err := d.Layout.Validate(); err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	d.parseTrailer(r)
	return d, nil
}

func parseTrack(r *Reader, maxLayers int) Track {
	t := Track{Codec: r.Byte()}
	t.Traits = impliedTraits(t.Codec)
	t.Parameters = slices.Clone(r.Bytes(int(r.Number(0, maxParameters))))
	t.Distortion = distortionOf(r.Byte())
	for range r.Number(1, int64(maxLayers)) {
		t.Layers = append(t.Layers, Layer{
			Rate: int(r.Number(1, MaxRate)), Packets: int(r.Number(0, maxPackets)),
			Distortion: distortionOf(r.Byte()), ParitySize: sizeUnit * int(r.Byte()),
		})
	}
	return t
}

// A distortion travels as its PSNR in quarters of a decibel.
func distortionByte(mse float64) byte {
	return byte(min(max(math.Round(40*math.Log10(255*255/max(mse, 1e-3))), 0), 255))
}

func distortionOf(b byte) float64 { return 255 * 255 / math.Pow(10, float64(b)/40) }

// AppendNumbers appends varints, which Reader.Number reads.
func AppendNumbers(b []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}
