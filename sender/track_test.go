package sender

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

const (
	talkLength = 6 * time.Second
	talkFrames = int(talkLength / frameInterval)

	// Each track of threeTracks has one layer.
	mainLayer, secondLayer, soundLayer = 0, 1, 2
)

func threeTracks(network *fakeNetwork, scripts [3]script) Config {
	rates := []int{64_000}
	return Config{
		Network: network, Source: &fakePicture{scripts[mainLayer]}, Rates: rates, Duration: talkLength,
		Second: &Video{Source: &fakePicture{scripts[secondLayer]}, Rates: rates}, Sound: &fakeSound{scripts[soundLayer]},
	}
}

// eachSideTrack runs a test for each side track, as a file and live, with a
// fault at its start and later.
func eachSideTrack(t *testing.T, test func(t *testing.T, name string, layer int, s script)) {
	for layer, name := range map[int]string{secondLayer: "second picture", soundLayer: "sound"} {
		for _, s := range []script{{}, {faultAt: 50}, {live: true}, {live: true, faultAt: 50}} {
			t.Run(fmt.Sprintf("%s live=%v at=%d", name, s.live, s.faultAt), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) { test(t, name, layer, s) })
			})
		}
	}
}

// runWithFault checks that a fault in one side track leaves the others alone.
func runWithFault(t *testing.T, faulty int, fault script) (*Sender, []Stats, []sentFrame) {
	t.Helper()
	network := newFakeNetwork()
	var scripts [3]script
	scripts[faulty] = fault
	s, reports := runFake(t, threeTracks(network, scripts))
	for layer := range scripts {
		if layer == faulty {
			continue
		}
		frames := network.frames(layer)
		if len(frames) != talkFrames {
			t.Errorf("layer %d has %d frames of %d", layer, len(frames), talkFrames)
		}
		expectInStep(t, frames, 0, 2*clockCheckInterval)
	}
	return s, reports, network.frames(faulty)
}

func expectInStep(t *testing.T, frames []sentFrame, slip, tolerance time.Duration) {
	t.Helper()
	for _, f := range frames {
		if (f.left - slip - f.position()).Abs() > tolerance {
			t.Fatalf("frame %d of payload type %d left at %v", f.number, f.Type, f.left)
		}
	}
}

func TestSideTrackThatFailsStopsOnlyItself(t *testing.T) {
	eachSideTrack(t, func(t *testing.T, name string, layer int, fault script) {
		fault.err = errors.New("unplugged")
		s, reports, frames := runWithFault(t, layer, fault)
		if got, want := reports[len(reports)-1].Trouble, "Going on without the "+name+": unplugged."; got != want {
			t.Errorf("the trouble is %q, want %q", got, want)
		}
		if err := s.SideErr(); !errors.Is(err, fault.err) || !strings.Contains(err.Error(), name) {
			t.Errorf("the error is %v", err)
		}
		if len(frames) < fault.faultAt-1 { // a microphone's first packet may be from before the start
			t.Errorf("%d frames were sent of the %d before the fault", len(frames), fault.faultAt)
		}
	})
}

func TestSideTrackMayEndButNotBeEmpty(t *testing.T) {
	eachSideTrack(t, func(t *testing.T, _ string, layer int, fault script) {
		fault.err = io.EOF
		s, reports, _ := runWithFault(t, layer, fault)
		empty, trouble := fault.faultAt == 0, reports[len(reports)-1].Trouble
		if (s.SideErr() != nil) != empty || (trouble != "") != empty {
			t.Errorf("the error is %v, and the trouble %q", s.SideErr(), trouble)
		}
	})
}

func TestMalformedSoundStopsOnlyTheSound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, reports, _ := runWithFault(t, soundLayer, script{faultAt: 50, garbage: true})
		if trouble := reports[len(reports)-1].Trouble; !strings.Contains(trouble, "sound: its source gave a malformed packet") {
			t.Errorf("the trouble is %q", trouble)
		}
	})
}

func TestSideTrackThatStallsResumesInStep(t *testing.T) {
	eachSideTrack(t, func(t *testing.T, name string, layer int, fault script) {
		fault.stall = 3 * time.Second
		s, reports, frames := runWithFault(t, layer, fault)
		saysSo := func(s Stats) bool {
			return strings.HasPrefix(s.Trouble, "The "+name+" has stalled: the disk is asleep.")
		}
		if !slices.ContainsFunc(reports, saysSo) || reports[len(reports)-1].Trouble != "" || s.SideErr() != nil {
			t.Errorf("the error is %v, and the reports are %+v", s.SideErr(), reports)
		}
		lastSecond := slices.DeleteFunc(frames, func(f sentFrame) bool { return f.left < talkLength-time.Second })
		if len(lastSecond) < int(time.Second/frameInterval)-1 {
			t.Errorf("the last second has %d frames", len(lastSecond))
		}
		expectInStep(t, lastSecond, 0, time.Millisecond)
	})
}

func TestSideTrackThatNeverResumesDoesNotHoldUpTheEnd(t *testing.T) {
	eachSideTrack(t, func(t *testing.T, _ string, layer int, fault script) {
		fault.stall = time.Minute
		_, reports, _ := runWithFault(t, layer, fault)
		if end := reports[len(reports)-1].Time; end > (talkLength + time.Second).Seconds() {
			t.Errorf("the talk ended after %v s", end)
		}
	})
}

func TestSideFilesWaitForTheMainFile(t *testing.T) {
	const stall, stallAt = 3 * time.Second, 50
	for name, soundStall := range map[string]time.Duration{"alone": 0, "with its sound": stall - time.Second/2} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network := newFakeNetwork()
				_, reports := runFake(t, threeTracks(network, [3]script{
					mainLayer: {faultAt: stallAt, stall: stall}, soundLayer: {faultAt: stallAt, stall: soundStall},
				}))
				if trouble := reports[2].Trouble; !strings.HasPrefix(trouble, "The picture has stalled") || strings.Count(trouble, "stalled") != 1 {
					t.Errorf("the trouble is %q", trouble)
				}
				resumed := network.frames(mainLayer)[stallAt+1]
				for _, layer := range []int{secondLayer, soundLayer} {
					frames := network.frames(layer)
					if last := frames[len(frames)-1]; last.number != len(frames)-1 {
						t.Errorf("layer %d has only %d frames up to number %d", layer, len(frames), last.number)
					}
					expectInStep(t, frames[2*stallAt:], resumed.left-resumed.position(), time.Millisecond)
				}
			})
		})
	}
}

func TestSimulcastLevelsEachKeepToTheirOwnRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const seconds = 10
		network, rates := newFakeNetwork(), []int{64_000, 128_000, 256_000}
		s, _ := runFake(t, Config{Network: network, Source: &fakePicture{endsAt(seconds * time.Second)}, Rates: rates})
		if got := s.Plan().Rates; !slices.Equal(got, rates) {
			t.Errorf("the plan's rates are %v", got)
		}
		for layer, rate := range rates {
			bits, descriptions := 0, 0
			for _, p := range network.sent {
				group, control, _ := session.Locate(p.To)
				if group != layer {
					continue
				}
				bits += 8 * (len(p.Data) + wire.IPOverhead(p.To.Addr()))
				if c, _ := wire.ParseControl(p.Data); control && c.Description != nil && c.Description.Tracks[0].Simulcast {
					descriptions++
				}
			}
			if mean := bits / seconds; mean > rate || mean < rate*95/100 || descriptions < seconds {
				t.Errorf("level %d has a mean of %d, and %d descriptions", layer+1, mean, descriptions)
			}
			for _, f := range network.frames(layer) {
				if f.Marker != (f.number%2 == 0) {
					t.Fatalf("frame %d of layer %d has not the encoder's marker", f.number, layer)
				}
			}
		}
	})
}
