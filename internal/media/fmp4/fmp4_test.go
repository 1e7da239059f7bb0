package fmp4

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
)

// keyFrame has x264's parameter sets for 352x288, and the start of a slice.
var keyFrame, _ = hex.DecodeString("000000016764000dacb202c12d8088000003000800000301e078a152400000000168ebc3cb22c0" + "0000000165888400")

func TestInitDescribesTheKeyFrame(t *testing.T) {
	segment, err := VideoInit(keyFrame)
	if err != nil || segment.Codec != "avc1.64000d" || segment.Width != 352 || segment.Height != 288 {
		t.Fatalf("%+v, %v", segment, err)
	}
	var parsed fmp4.Init
	if err := parsed.Unmarshal(bytes.NewReader(segment.Data)); err != nil || len(parsed.Tracks) != 1 || parsed.Tracks[0].TimeScale != 90000 {
		t.Errorf("%+v, %v", parsed, err)
	}
	if _, err := VideoInit([]byte{0, 0, 0, 1, 0x65, 0x88}); err == nil {
		t.Error("took a frame with no parameter sets")
	}
}

func TestFragmentTimesDoNotDrift(t *testing.T) {
	const frames, perSecond = 70, 7 // whose interval is no whole number of ticks
	samples := slices.Repeat([]Sample{{Data: keyFrame, Duration: time.Second / perSecond}}, frames)
	samples[0].Key = true
	data, err := VideoFragment(1, time.Hour, samples)
	if err != nil {
		t.Fatal(err)
	}
	var parts fmp4.Parts
	if err := parts.Unmarshal(data); err != nil {
		t.Fatal(err)
	}
	track := parts[0].Tracks[0]
	end := track.BaseTime
	for i, s := range track.Samples {
		end += uint64(s.Duration)
		if s.IsNonSyncSample != (i > 0) {
			t.Errorf("sample %d is marked wrongly", i)
		}
	}
	if want := uint64(3600+frames/perSecond) * 90000; end != want {
		t.Errorf("ends at tick %d, not %d", end, want)
	}
}

func FuzzKeyFrame(f *testing.F) {
	f.Add(keyFrame)
	f.Add([]byte{0, 0, 1, 0x67, 0, 0, 1, 0x68})
	f.Fuzz(func(t *testing.T, frame []byte) {
		if _, err := VideoInit(frame); err != nil {
			return
		}
		if _, err := VideoFragment(1, 0, []Sample{{Data: frame, Key: true}}); err != nil {
			t.Errorf("a frame has an initialisation segment, and no fragment: %v", err)
		}
	})
}
