package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"
)

const (
	descriptionVersion = 1

	// MaxRate bounds one layer, in bits a second.
	MaxRate = 1_000_000_000

	networkDriven = 1 // a flag

	maxTracks     = 4
	maxParameters = 64
	maxClock      = 1 << 46 // ticks: 24 years
	sizeUnit      = 8       // bytes, for Layer.ParitySize
)

// Description tells a receiver all that it needs besides the address.
type Description struct {
	Clock  time.Duration // sender time of the report that carries it
	Newest time.Duration // sender time of the latest frame
	Layout Layout
	Tracks []Track
	// NetworkDriven says that all layers are in the base group.
	NetworkDriven bool
}

// Track is one medium. Its layers follow those of the track before it.
type Track struct {
	Codec      uint8
	Parameters []byte  // the codec's own
	Distortion float64 // mean squared error with none of its layers
	Layers     []Layer
}

// Layer describes one layer, as lately measured.
type Layer struct {
	Rate       int     // its own budget, in IP bits a second
	Distortion float64 // mean squared error with this layer and those below
	Packets    int     // in a period
	ParitySize int     // IP bytes of one of its parity packets
}

// Layers returns the number of layers in all tracks.
func (d *Description) Layers() int {
	n := 0
	for _, t := range d.Tracks {
		n += len(t.Layers)
	}
	return n
}

// First returns the number of a track's lowest layer.
func (d *Description) First(track int) int {
	n := 0
	for _, t := range d.Tracks[:track] {
		n += len(t.Layers)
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

// ClockOf returns the RTP clock of a layer.
func (d *Description) ClockOf(layer int) Clock {
	if _, track := d.Layer(layer); track.Codec == CodecOpus {
		return SoundClock
	}
	return VideoClock
}

// Rates returns the cumulative rate of each of the track's levels.
func (t *Track) Rates() []int {
	rates, sum := make([]int, len(t.Layers)), 0
	for n, l := range t.Layers {
		sum = min(sum+l.Rate, MaxRate)
		rates[n] = sum
	}
	return rates
}

// Groups returns the number of multicast groups in use.
func (d *Description) Groups() int { return d.FirstProbe() + ProbeGroups }

// Fits says why a session at this address has no room for the groups, or
// returns nil.
func (d *Description) Fits(session netip.AddrPort) error {
	groups := d.Groups()
	if int(session.Port())+2*groups-1 > math.MaxUint16 {
		return fmt.Errorf("%d groups need %d ports from %d up: choose a lower port", groups, 2*groups, session.Port())
	}
	first, last := session.Addr(), session.Addr()
	for range groups - 1 {
		last = last.Next()
	}
	if scope := netip.PrefixFrom(first, 16); !scope.Contains(last) {
		return fmt.Errorf("%d groups from %s run past the end of %s: choose a lower address", groups, first, scope.Masked())
	}
	return nil
}

// ParityGroup returns the session's number for parity group g of a layer.
func (d *Description) ParityGroup(layer, g int) int {
	return d.Layers() + layer*len(d.Layout.Groups) + g
}

// LayerOf returns the layer that group n, not a probe, carries or protects.
func (d *Description) LayerOf(n int) (layer int, parity bool) {
	layers := d.Layers()
	if n < layers {
		return n, false
	}
	return (n - layers) / len(d.Layout.Groups), true
}

// SameShape reports whether d and other differ only in what is measured.
func (d *Description) SameShape(other *Description) bool {
	sameRate := func(a, b Layer) bool { return a.Rate == b.Rate }
	return d.NetworkDriven == other.NetworkDriven && d.Layout.Period == other.Layout.Period && slices.Equal(d.Layout.Groups, other.Layout.Groups) &&
		slices.EqualFunc(d.Tracks, other.Tracks, func(a, b Track) bool {
			return a.Codec == b.Codec && slices.Equal(a.Parameters, b.Parameters) && slices.EqualFunc(a.Layers, b.Layers, sameRate)
		})
}

// Block returns the usual source packets in one of the layer's code blocks.
func (l Layer) Block() int { return min(max(l.Packets, 1), MaxBlock) }

// ParityRate returns the IP bits a second that one parity packet in each of
// the layer's blocks comes to.
func (l Layer) ParityRate(period time.Duration) float64 {
	blocks := max(float64(l.Packets)/MaxBlock, 1)
	return blocks * float64(8*l.ParitySize) / period.Seconds()
}

func (d *Description) append(b []byte) []byte {
	clock := VideoClock.Ticks(d.Clock)
	b = append(b, descriptionVersion)
	b = appendNumbers(b, clock, max(clock-VideoClock.Ticks(d.Newest), 0), VideoClock.Ticks(d.Layout.Period), int64(len(d.Layout.Groups)))
	for _, g := range d.Layout.Groups {
		b = append(b, byte(g.Epoch<<6|g.Share))
	}
	b = append(b, byte(len(d.Tracks)))
	for _, t := range d.Tracks {
		b = append(append(b, t.Codec, byte(len(t.Parameters))), t.Parameters...)
		b = append(b, distortionByte(t.Distortion), byte(len(t.Layers)))
		for _, l := range t.Layers {
			b = appendNumbers(b, int64(l.Rate), int64(l.Packets))
			b = append(b, distortionByte(l.Distortion), byte((l.ParitySize+sizeUnit-1)/sizeUnit))
		}
	}
	if d.NetworkDriven {
		return append(b, networkDriven)
	}
	return append(b, 0)
}

// ErrVersion marks a description that this release cannot read.
var ErrVersion = errors.New("the broadcast uses a newer format")

// parseDescription ignores bytes after the flags: they are padding, or
// fields that a later release has added.
func parseDescription(data []byte) (*Description, error) {
	r := reader{data: data}
	if version := r.byte(); version > descriptionVersion {
		return nil, ErrVersion
	} else if version == 0 {
		return nil, errMalformed
	}
	clock := r.number(0, maxClock)
	d := &Description{Clock: VideoClock.Duration(clock), Newest: VideoClock.Duration(clock - r.number(0, clock))}
	d.Layout.Period = VideoClock.Duration(r.number(0, VideoClock.Ticks(MaxPeriod)))
	for range r.number(0, MaxParityGroups) {
		g := int(r.byte())
		d.Layout.Groups = append(d.Layout.Groups, ParityGroup{Epoch: g >> 6, Share: g & 63})
	}
	for range r.number(1, maxTracks) {
		t := Track{Codec: r.byte()}
		t.Parameters = slices.Clone(r.bytes(int(r.number(0, maxParameters))))
		t.Distortion = distortionOf(r.byte())
		for range r.number(1, int64(MaxLayers-d.Layers())) {
			t.Layers = append(t.Layers, Layer{
				Rate: int(r.number(1, MaxRate)), Packets: int(r.number(0, 1<<20)),
				Distortion: distortionOf(r.byte()), ParitySize: sizeUnit * int(r.byte()),
			})
		}
		d.Tracks = append(d.Tracks, t)
	}
	d.NetworkDriven = r.byte()&networkDriven != 0
	if r.failed {
		return nil, errMalformed
	}
	if err := d.Layout.Validate(); err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	return d, nil
}

// A distortion travels as its PSNR in quarters of a decibel.
func distortionByte(mse float64) byte {
	return byte(min(max(math.Round(40*math.Log10(255*255/max(mse, 1e-3))), 0), 255))
}

func distortionOf(b byte) float64 { return 255 * 255 / math.Pow(10, float64(b)/40) }

func appendNumbers(b []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}
