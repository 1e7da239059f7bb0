package wire

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func simulcastControl() *Control {
	c := sampleControl()
	c.Description.Tracks[0].Codec = 200
	c.Description.Tracks[0].Traits = Traits{Simulcast: true, LossSpan: 2 * time.Second}
	c.Description.Tracks[0].Layers[1].Rate = 96_000
	return c
}

func TestVersionOneCodecsNeedNoTrailer(t *testing.T) {
	if trailer := sampleControl().Description.appendTrailer(nil); len(trailer) > 0 {
		t.Errorf("PVH and Opus took the trailer %x", trailer)
	}
}

func TestTrailerBytes(t *testing.T) {
	want := []byte{fieldTraits, 6, 0, byte(Video), simulcastFlag, 0xd0, 0x0f, 0}
	if got := simulcastControl().Description.appendTrailer(nil); !bytes.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestTrailerSkipsWhatItDoesNotKnow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := simulcastControl().Description
		whole := want.append(nil)
		data := whole[:len(whole)-len(want.appendTrailer(nil))]
		anyBytes := rapid.SliceOfN(rapid.Byte(), 0, 200)
		for range rapid.IntRange(0, 3).Draw(t, "unknown fields") {
			data = appendField(data, rapid.ByteMin(100).Draw(t, "type"), anyBytes.Draw(t, "value"))
		}
		longer := append(traitsValue(0, want.Tracks[0].Traits), anyBytes.Draw(t, "growth")...)
		data = appendField(data, fieldTraits, longer)
		data = appendField(data, fieldTraits, traitsValue(MaxTracks, Traits{Media: Text})) // of no track
		data = append(data, fieldTraits, 9, 1)                                             // cut short
		if got, err := parseDescription(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func TestSilenceTravelsAndIsNoNewShape(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := sampleControl().Description
		groups, silent := len(want.Layout.Groups), 0
		for n := range want.Layers() {
			l, track := want.Layer(n)
			l.SilentParity = rapid.IntRange(0, groups).Draw(t, "silent parity")
			l.Shed = l != &track.Layers[0] && rapid.Bool().Draw(t, "shed")
			if l.Shed {
				silent += 1 + groups
			} else {
				silent += l.SilentParity
			}
		}
		got, err := parseDescription(want.append(nil))
		if err != nil || !reflect.DeepEqual(got, want) || !got.SameShape(sampleControl().Description) {
			t.Fatalf("got %+v, %v", got, err)
		}
		if set := got.Silent(); set.Len() != silent {
			t.Fatalf("%d groups are silent, want %d", set.Len(), silent)
		}
	})
}

func TestSilenceOutOfRangeLeavesEveryTrackALayer(t *testing.T) {
	d := sampleControl().Description
	got, err := parseDescription(appendField(d.append(nil), fieldSilence, bytes.Repeat([]byte{0xff}, MaxLayers)))
	if err != nil {
		t.Fatal(err)
	}
	if silent := got.Silent(); silent.Len() != d.FirstProbe()-len(d.Tracks) || silent.Has(0) {
		t.Errorf("groups %v are silent", slices.Collect(silent.All()))
	}
}

func TestLevels(t *testing.T) {
	for name, c := range map[string]struct {
		control   *Control
		top       Level
		described []int
	}{
		"cumulative": {sampleControl(), Level{0, 2, 128_000, distortionOf(116)}, []int{0, 2}},
		"simulcast":  {simulcastControl(), Level{1, 2, 96_000, distortionOf(116)}, []int{0, 1, 2}},
	} {
		d := c.control.Description
		track := &d.Tracks[0]
		if got := track.Level(2); got != c.top {
			t.Errorf("%s: the top level is %+v, want %+v", name, got, c.top)
		}
		distortions, gain := track.Distortions(2), 0.0
		for layer := c.top.First; layer < c.top.End; layer++ {
			gain += track.Gain(distortions, layer)
		}
		if left := track.Distortion - gain; left < c.top.Distortion*0.999 || left > c.top.Distortion*1.001 {
			t.Errorf("%s: its layers' gains leave %v, want %v", name, left, c.top.Distortion)
		}
		described := d.Described()
		if got := slices.Collect(described.All()); !slices.Equal(got, c.described) {
			t.Errorf("%s: described on groups %v, want %v", name, got, c.described)
		}
	}
}

func TestSequenceWraps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		known := rapid.Int64Range(0, 1<<40).Draw(t, "known")
		step := rapid.IntRange(-1<<15, 1<<15-1).Draw(t, "step")
		next := Sequence(known + int64(step))
		if next.Sub(Sequence(known)) != step || next.Extend(known) != known+int64(step) {
			t.Fatalf("%d is %d ahead, and extends to %d", next, next.Sub(Sequence(known)), next.Extend(known))
		}
	})
}
