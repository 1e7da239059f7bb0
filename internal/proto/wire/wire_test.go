package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func sampleControl() *Control {
	return &Control{
		SSRC: 0x01020304, Name: "Colloquium",
		Sender: &SenderReport{Wall: time.Unix(1_800_000_000, 0), Timestamp: 90_000, Packets: 7, Octets: 7000},
		Description: &Description{
			Clock: time.Second, Newest: 900 * time.Millisecond,
			Layout: Layout{Period: 200 * time.Millisecond, Groups: []ParityGroup{{0, 4}, {0, 8}, {1, 8}}},
			Tracks: []Track{
				{Codec: CodecPVH, Parameters: []byte("format"), Distortion: distortionOf(60), Layers: []Layer{
					{Rate: 64_000, Distortion: distortionOf(108), Packets: 2, ParitySize: 1080},
					{Rate: 64_000, Distortion: distortionOf(116), Packets: 4, ParitySize: 544},
				}},
				{Codec: CodecOpus, Parameters: []byte{}, Traits: Traits{Media: Audio}, Distortion: distortionOf(72), Layers: []Layer{
					{Rate: 52_000, Distortion: distortionOf(192), Packets: 10, ParitySize: 144},
				}},
			},
		},
	}
}

func TestControlRoundTrip(t *testing.T) {
	for _, want := range []*Control{
		sampleControl(),
		simulcastControl(),
		{SSRC: 9, Viewer: &Viewer{Level: 3, Trial: 4}},
		{SSRC: 9, Reception: &Reception{SSRC: 1, FractionLost: 51, TotalLost: 8}, Bye: true},
	} {
		data, err := want.Marshal()
		if err != nil {
			t.Fatal(err)
		}
		got, err := ParseControl(data)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v\nwant %+v", got, err, want)
		}
	}
}

func TestNewerDescriptionIsNamed(t *testing.T) {
	data := sampleControl().Description.append(nil)
	if _, err := parseDescription(append(data, 1, 2, 3)); err != nil {
		t.Errorf("fields added after the last track: %v", err)
	}
	data[0] = latestVersion + 1
	if _, err := parseDescription(data); !errors.Is(err, ErrVersion) {
		t.Errorf("a later version gave %v", err)
	}
}

func TestCutDescriptionIsRefused(t *testing.T) {
	data := sampleControl().Description.append(nil)
	for n := range data {
		if _, err := parseDescription(data[:n]); err == nil {
			t.Errorf("the first %d of %d bytes were accepted", n, len(data))
		}
	}
}

func TestGroupNumbers(t *testing.T) {
	d := sampleControl().Description
	next := d.Layers()
	for layer := range d.Layers() {
		for g := range d.Layout.Groups {
			if got, parity := d.LayerOf(next); d.ParityGroup(layer, g) != next || got != layer || !parity {
				t.Errorf("group %d is not parity group %d of layer %d", next, g, layer)
			}
			next++
		}
	}
	if next != d.FirstProbe() || d.ClockOf(1) != VideoClock || d.ClockOf(2) != SoundClock {
		t.Errorf("%d groups, want %d; clocks %d and %d", d.FirstProbe(), next, d.ClockOf(1), d.ClockOf(2))
	}
}

func TestRTPBytes(t *testing.T) {
	want := Packet{
		Type: LayerType(1), Marker: true, Sequence: 0x1234, Timestamp: 0x01020304, SSRC: 0x0a0b0c0d,
		Lag: 5 * time.Millisecond, Position: 7, Payload: []byte{0xee},
	}
	data, err := new(RTP).Marshal(make([]byte, MaxDatagram), &want)
	if err != nil || hex.EncodeToString(data) != "90e11234010203040a0b0c0dbede000112006407ee" || len(data) != HeaderSize+1 {
		t.Fatalf("%x, %v", data, err)
	}
	if got, err := new(RTP).Parse(data); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := new(RTP).Parse(make([]byte, 40)); err == nil {
		t.Error("zeros were taken for RTP")
	}
}

func TestClockRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := rapid.SampledFrom([]Clock{VideoClock, SoundClock}).Draw(t, "clock")
		ticks := rapid.Int64Range(0, maxClock).Draw(t, "ticks")
		if got := c.Ticks(c.Duration(ticks)); got != ticks {
			t.Fatalf("came back as %d", got)
		}
	})
}

func TestMembersAreBoundedAndExpire(t *testing.T) {
	var m Members
	for ssrc := range uint32(2 * maxMembers) {
		m.Hear(&Control{SSRC: ssrc}, 0)
	}
	m.Hear(&Control{SSRC: 0, Bye: true}, 0)
	if m.Count() != maxMembers-1 {
		t.Errorf("%d members", m.Count())
	}
	if m.Expire(9*m.Interval(64_000), 64_000); m.Count() != 0 {
		t.Errorf("%d members outlived their reports", m.Count())
	}
}

func FuzzControl(f *testing.F) {
	data, _ := sampleControl().Marshal()
	f.Add(data)
	data, _ = simulcastControl().Marshal()
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := ParseControl(data)
		if err != nil || c.Description == nil {
			return
		}
		d := c.Description
		if d.Layers() < 1 || d.Layers() > MaxLayers || d.Layout.Rows(MaxBlock)+MaxBlock > 256 {
			t.Fatalf("admitted %+v", d)
		}
		if again, err := parseDescription(d.append(nil)); err != nil || !reflect.DeepEqual(again, d) {
			t.Fatalf("%+v came back as %+v, %v", d, again, err)
		}
	})
}

func FuzzRTP(f *testing.F) {
	data, _ := new(RTP).Marshal(make([]byte, MaxDatagram), &Packet{Type: 96, Payload: []byte("payload")})
	f.Add(data)
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := new(RTP).Parse(data)
		if err != nil {
			return
		}
		written, err := new(RTP).Marshal(make([]byte, MaxDatagram), &p)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := new(RTP).Parse(written); err != nil || again.Lag != p.Lag || !bytes.Equal(again.Payload, p.Payload) {
			t.Fatalf("%+v came back as %+v, %v", p, again, err)
		}
	})
}
