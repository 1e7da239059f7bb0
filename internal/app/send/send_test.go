package send

import (
	"testing"
	"time"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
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

func TestLengthOfATalk(t *testing.T) {
	for _, c := range []struct {
		loop                bool
		source, limit, want time.Duration
	}{
		{false, 0, 0, 0}, {false, 0, 5, 5}, {false, 9, 0, 9}, {false, 9, 5, 5}, {false, 9, 20, 9}, {true, 9, 0, 0}, {true, 9, 20, 20},
	} {
		talk := talk{settings: config.Send{Loop: c.loop, Duration: units.Duration(c.limit)}}
		if got := talk.length(c.source); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
