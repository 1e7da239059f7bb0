package metrics

import (
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/relay/server"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

// expectPage also checks that every metric on the page is documented.
func expectPage[Stats any](t *testing.T, role string, table func(Stats, *Page), stats Stats, want ...string) {
	t.Helper()
	s, err := Serve("0", role, table)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if !strings.HasPrefix(s.URL(), "http://127.0.0.1:") {
		t.Fatalf("a port alone is served at %s", s.URL())
	}
	s.Report(stats)
	response, err := http.Get(s.URL())
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body)
	for _, line := range want {
		if !strings.Contains(string(page), "\nlayercast_"+role+"_"+line+"\n") {
			t.Errorf("there is no %q in\n%s", line, page)
		}
	}
	manual, err := os.ReadFile("../../../docs/reference/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile(`# TYPE layercast_`+role+`_(\w+)`).FindAllStringSubmatch(string(page), -1) {
		if !regexp.MustCompile("`" + match[1] + "[`{]").Match(manual) {
			t.Errorf("docs/reference/metrics.md lacks %s", match[1])
		}
	}
}

func TestSenderShowsItsAudience(t *testing.T) {
	expectPage(t, "sender", Sender, sender.Stats{Frames: 90, Dropped: 4, Rate: 64_000, Viewers: 3, Audience: []sender.Audience{{}, {Viewers: 3, Loss: 0.25}}},
		"frames_total 90", "dropped_packets_total 4", "media_bits_per_second 64000", "viewers 3", "trouble 0",
		`level_viewers{level="0"} 0`, `level_viewers{level="1"} 3`, `level_loss_ratio{level="1"} 0.25`)
}

func TestReceiverShowsItsState(t *testing.T) {
	stats := receiver.Stats{State: receiver.Playing, Level: 2, Rates: []int{1, 2, 3}, Parity: []int{4, 0, 0}, DelayMS: 250, Lost: 9, Repaired: 7, Trouble: "x"}
	expectPage(t, "receiver", Receiver, stats, `state{state="playing"} 1`, `state{state="waiting"} 0`, "level 2", "levels 3",
		`parity_groups{layer="0"} 4`, "delay_seconds 0.25", "lost_packets_total 9", "repaired_packets_total 7", "trouble 1")
}

func TestRelayShowsItsLoad(t *testing.T) {
	expectPage(t, "relay", Relay, server.Stats{Groups: 4, Sent: 70, Resent: 5}, "groups 4", "sent_packets_total 70", "resent_total 5", "trouble 0")
}

func TestBadAddressesAreExplained(t *testing.T) {
	busy, err := Serve("0", "sender", Sender)
	if err != nil {
		t.Fatal(err)
	}
	defer busy.Close()
	taken := strings.TrimSuffix(strings.TrimPrefix(busy.URL(), "http://"), "/metrics")
	for addr, want := range map[string]string{"localhost": "write it like", "70000": "write it like", taken: "choose a free port"} {
		if _, err := Serve(addr, "sender", Sender); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", addr, err)
		}
	}
}
