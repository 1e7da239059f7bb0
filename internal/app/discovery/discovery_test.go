package discovery

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// announced puts the first talk at the default address.
func announced(names ...string) (talks []sap.Talk) {
	for n, name := range names {
		addr := netip.AddrFrom4([4]byte{239, 255, 42 + byte(n), 1})
		talks = append(talks, sap.Talk{Name: name, Session: transport.Session{Addr: netip.AddrPortFrom(addr, 5004)}})
	}
	return talks
}

func TestPickingATalkByName(t *testing.T) {
	talks := announced("Algebra", "Algebra II", "Café  Straße", "Twin", "Twin")
	for _, c := range []struct {
		name     string
		listened time.Duration
		want     string // the start of a name or an error; empty to go on listening
	}{
		{"algebra", 0, ""},
		{"algebra", sap.QuickRound, `"Algebra" at`},
		{"CAFE\u0301 STRASSE", sap.QuickRound, `"Café`},
		{"ii", sap.QuickRound, ""},
		{"ii", sap.Round, `"Algebra II"`},
		{"alg", sap.Round, `"alg" fits 2 talks`},
		{"Twin", sap.QuickRound, `"Twin" fits 2 talks: give the whole name or the address of "Twin" at 239.255.45.1:5004 or`},
		{"Botany", sap.Round, ""},
		{"Botany", searchTime, `no talk is named "Botany": choose "Algebra"`},
	} {
		got := ""
		if talk, err := pickTalk(talks, c.name, c.listened); err != nil {
			got = err.Error()
		} else if talk != nil {
			got = Describe(*talk)
		}
		if !strings.HasPrefix(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%q after %v: got %q, want %q", c.name, c.listened, got, c.want)
		}
	}
}

func TestAddressesAreToldFromNames(t *testing.T) {
	for _, text := range []string{"239.255.42.1:5004", "239.255.42.1", "239.255.42:5004", "host@232.1.1.1:x", "udp://@239.1.1.1:5004",
		"[ff15::1]:5004", "ff15::1", "[2001:db8::7]@[ff35::1]:5004"} {
		if IsName(text) {
			t.Errorf("%q is taken for a name", text)
		}
	}
	for _, text := range []string{"Colloquium", "6.006", "10:30", "Physics@noon", "[CS] Week 3: trees", "Release 1.2.3", "talk.sdp"} {
		if addressLike.MatchString(text) {
			t.Errorf("%q is taken for an address", text)
		}
	}
}

func TestViewerWithNoArgumentGoesToTheOnlyTalk(t *testing.T) {
	talks := announced("at the default", "one", "another")
	waiting := receiver.Stats{State: receiver.Waiting, Time: 2}
	for what, c := range map[string]struct {
		talks   []sap.Talk
		reports []receiver.Stats
		moves   int
	}{
		"one talk elsewhere":     {talks[1:2], []receiver.Stats{waiting, waiting}, 1},
		"too soon to tell":       {talks[1:2], []receiver.Stats{{State: receiver.Waiting, Time: 1}}, 0},
		"the default has played": {talks[1:2], []receiver.Stats{{State: receiver.Playing}, waiting}, 0},
		"the default is private": {talks[1:2], []receiver.Stats{{State: receiver.Waiting, Time: 2, Trouble: "private"}}, 0},
		"only the default":       {talks[:1], []receiver.Stats{waiting}, 0},
		"two talks elsewhere":    {talks[1:], []receiver.Stats{waiting}, 0},
	} {
		selector, moves := AutoSelector{Talks: func() []sap.Talk { return c.talks }}, 0
		for _, stats := range c.reports {
			if session, ok := selector.Select(stats); ok && session == c.talks[0].Session {
				moves++
			}
		}
		if moves != c.moves {
			t.Errorf("%s: %d moves", what, moves)
		}
	}
}

func TestSDPFilesAreReadAsPeopleSaveThem(t *testing.T) {
	const text = "v=0 \r\n\r\no=- 1 1 IN IP4 192.0.2.1\r\n  s=Talk\r\nt=0 0\r\nm=video 6000 RTP/AVP 96\r\nc=IN IP4 239.255.7.1/16\t\r\na=rtpmap:96 PVH/90000\r\n\r\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for name, content := range map[string]string{"plain": text, "marked": "\ufeff" + text, "UTF-16": wide} {
		path := filepath.Join(t.TempDir(), "talk.sdp")
		if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
		if session, err := readSDP(path); err != nil || session.String() != "239.255.7.1:6000" {
			t.Errorf("%s: got %v, %v", name, session, err)
		}
	}
}
