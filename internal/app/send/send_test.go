package send

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/sender"
	"github.com/layercast/layercast/transport"
)

func TestStatusLineShowsTheAudienceAndTrouble(t *testing.T) {
	got := describeSending(report{WebViewers: 40, Stats: sender.Stats{
		Time: 62, Rate: 500_000, ParityRate: 600_000, Viewers: 12, Dropped: 7, Trouble: "Another sender",
		Audience: []sender.Audience{{Viewers: 1}, {}, {Viewers: 3, Loss: 0.04}, {Viewers: 8, Loss: 0.001}},
	}}, true)
	if want := "1:02  TROUBLE (see above)  40 on the web  12 viewers: 8 on L3, 3 on L2 (4% loss), 1 sound only  sending 500k + parity 600k  dropped 7"; got != want {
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

func TestEncodeFailsIfItsSecondPictureDoes(t *testing.T) {
	const header = "YUV4MPEG2 W16 H16 F30:1 C420\n"
	frame := "FRAME\n" + strings.Repeat("\x80", 16*16*3/2)
	folder := t.TempDir()
	main, second := filepath.Join(folder, "main.y4m"), filepath.Join(folder, "second.y4m")
	for path, video := range map[string]string{main: header + strings.Repeat(frame, 10), second: header + frame + "DAMAGED" + frame} {
		if err := os.WriteFile(path, []byte(video), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	o := Options{Source: main, Flags: config.Send{Second: second}, Given: func(flag string) bool { return flag == "second" }}
	err := Encode(t.Context(), o, filepath.Join(folder, "talk.pcap"))
	if err == nil || !strings.Contains(err.Error(), "the second picture stopped early: "+second) {
		t.Errorf("got %v", err)
	}
}
