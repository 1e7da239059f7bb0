package send

import (
	"net/netip"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

func TestStatusLineShowsTheAudienceAndTrouble(t *testing.T) {
	got := describeSending(sender.Stats{
		Time: 62, Rate: 500_000, ParityRate: 600_000, Viewers: 12, Dropped: 7, Trouble: "Another sender",
		Audience: []sender.Audience{{Viewers: 1}, {}, {Viewers: 3, Loss: 0.04}, {Viewers: 8, Loss: 0.001}},
	})
	if want := "1:02  TROUBLE (see above)  12 viewers: 8 on L3, 3 on L2 (4% loss), 1 sound only  sending 500k + parity 600k  dropped 7"; got != want {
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

func TestOtherTroubleDoesNotHideAClash(t *testing.T) {
	other := sap.Talk{
		Name: "Botany", From: netip.MustParseAddr("192.0.2.7"), Groups: 10,
		Session: transport.Session{Addr: netip.MustParseAddrPort(transport.DefaultSession)},
	}
	const clash = `Another sender, at 192.0.2.7, is using some of these groups for "Botany" at 239.255.42.1:5004, ` +
		"which takes the addresses up to 239.255.42.10. Move one of the two with --group."
	const heard = "Another sender, at 192.0.2.7, is using these groups."
	for trouble, want := range map[string]string{"": clash, "The sound has failed.": "The sound has failed. " + clash, heard: heard} {
		if got := addClash(trouble, other); got != want {
			t.Errorf("got  %q\nwant %q", got, want)
		}
	}
}
