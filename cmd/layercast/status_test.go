package main

import (
	"testing"
	"time"

	"github.com/layercast/layercast/sender"
)

func TestStatusLineShowsTheAudienceAndTrouble(t *testing.T) {
	got := describeSending(sender.Stats{
		Time: 62, Rate: 500_000, ParityRate: 600_000, Viewers: 12, Trouble: "Another sender",
		Audience: []sender.Audience{{Viewers: 1}, {}, {Viewers: 3, Loss: 0.04}, {Viewers: 8, Loss: 0.001}},
	})
	if want := "1:02  TROUBLE (see above)  12 viewers: 8 on L3, 3 on L2 (4% loss), 1 sound only  sending 500k + parity 600k"; got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestProgressTellsTheTimeLeftOnlyIfItIsKnown(t *testing.T) {
	if known, unknown := describeShare(1, 4, 30*time.Second), describeShare(1, 0, time.Second); known != "  25%  1:30 left" || unknown != "" {
		t.Errorf("got %q and %q", known, unknown)
	}
}
