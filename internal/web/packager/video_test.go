package packager

import (
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/web/hls"
)

// keyFrame has x264's parameter sets for 352x288, and the start of a slice.
var keyFrame, _ = hex.DecodeString("000000016764000dacb202c12d8088000003000800000301e078a152400000000168ebc3cb22c0" + "0000000165888400")

func TestALossLeavesNoHoleInThePlaylist(t *testing.T) {
	const interval = 100 * time.Millisecond
	store := hls.NewStore(0, t.TempDir())
	store.BeginRun(time.Now())
	track := newVideoTrack(store, hls.Format{Level: 1})
	for at := time.Duration(0); at < 10*time.Second; at += interval {
		restOfSlotLost := at > 500*time.Millisecond && at < 2*time.Second
		keyFrameLost := hls.SlotOf(at) == 2
		if !restOfSlotLost && !keyFrameLost {
			track.add(keyFrame, at%hls.SlotDuration == 0, at)
		}
	}
	track.finish(10 * time.Second)
	store.EndRun()

	answer := httptest.NewRecorder()
	hls.NewHandler(store, false).ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/main1.m3u8", nil))
	got := strings.Join(regexp.MustCompile(`\d\.\d{3},|GAP`).FindAllString(answer.Body.String(), -1), "")
	if want := "2.000,4.000,0.001,GAP1.999,2.000,"; got != want {
		t.Errorf("the durations are %s, want %s", got, want)
	}
}

func TestLaddersStartLowEnoughForASlowLink(t *testing.T) {
	format := codec.Format{Width: 1280, Height: 720, FrameRate: codec.Ratio{Num: 30, Den: 1}}
	for _, screen := range []bool{false, true} {
		if rates := ladderFor(format, screen); rates[0]+soundRate > 160_000 || !slices.IsSorted(rates) || slices.Max(rates) < 900_000 {
			t.Errorf("for a screen %v: %v", screen, rates)
		}
	}
}
