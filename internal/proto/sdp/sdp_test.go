package sdp

import (
	"net/netip"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

func talkAt(t testing.TB, address string, groups int) Talk {
	t.Helper()
	session, err := transport.ParseSession(address)
	if err != nil {
		t.Fatal(err)
	}
	return Talk{Name: "Colloquium", Session: session, Groups: groups, From: netip.MustParseAddr("192.0.2.7"), ID: 42}
}

func picture(rates ...int) Track { return Track{Media: wire.Video, Encoding: PVH, Rates: rates} }
func sound(rate int) Track       { return Track{Media: wire.Audio, Encoding: Opus, Rates: []int{rate}} }

const example = `v=0
o=- 42 1 IN IP4 192.0.2.7
s=Colloquium
t=0 0
a=type:broadcast
a=layercast-groups:9
a=source-filter: incl IN IP4 * 192.0.2.7
a=group:DDP L0 L1
a=group:FEC-FR L0 R0.0
a=group:FEC-FR L1 R1.0
a=group:FEC-FR L2 R2.0
m=video 5004 RTP/AVP 96
c=IN IP4 232.1.1.254/16
b=AS:64
a=rtpmap:96 PVH/90000
a=mid:L0
m=video 5006 RTP/AVP 97
c=IN IP4 232.1.1.255/16
b=AS:192
a=rtpmap:97 PVH/90000
a=mid:L1
a=depend:97 lay L0:96
m=audio 5008 RTP/AVP 98
c=IN IP4 232.1.2.0/16
b=AS:53
a=rtpmap:98 opus/48000/2
a=mid:L2
m=application 5010 RTP/AVP 127
c=IN IP4 232.1.2.1/16
a=rtpmap:127 layercast-parity/90000
a=mid:R0.0
m=application 5012 RTP/AVP 127
c=IN IP4 232.1.2.2/16
a=rtpmap:127 layercast-parity/90000
a=mid:R1.0
m=application 5014 RTP/AVP 127
c=IN IP4 232.1.2.3/16
a=rtpmap:127 layercast-parity/90000
a=mid:R2.0
`

func TestEveryLayerAndParityGroupHasASection(t *testing.T) {
	d := Description{Talk: talkAt(t, "192.0.2.7@232.1.1.254:5004", 9), TTL: 16,
		Tracks: []Track{picture(64_000, 256_000), sound(52_400)}, ParityGroups: 1}
	if got := string(d.Full()); got != strings.ReplaceAll(example, "\n", "\r\n") {
		t.Errorf("got\n%s", got)
	}

	d.Groups = 15
	d.Tracks = []Track{d.Tracks[0], picture(50_000, 100_000, 200_000), d.Tracks[1]}
	for _, want := range []string{"a=group:DDP L2 L3 L4\r", "a=depend:100 lay L2:98 L3:99\r", "m=audio 5014 RTP/AVP 101\r"} {
		if !strings.Contains(string(d.Full()), want) {
			t.Errorf("with a second picture there is no %q", want)
		}
	}
}

func TestH264TalkOffersOtherPlayersItsTopLevelAndSound(t *testing.T) {
	h264 := Track{Media: wire.Video, Encoding: H264, Rates: []int{64_000, 128_000, 256_000}}
	for _, address := range []string{"239.255.42.1:5004", "2001:db8::7@[ff35::8000:1]:5004"} {
		d := Description{Talk: talkAt(t, address, 66), TTL: 1, Tracks: []Track{h264, h264, sound(1)}, ParityGroups: 8}
		forVLC := string(d.ForVLC())
		if _, err := Parse(d.ForVLC()); err == nil || strings.Count(forVLC, "\nm=") != 1 || !strings.Contains(forVLC, "\rm=audio 5016") {
			t.Errorf("got %v from %q", err, forVLC)
		}
		for _, text := range []string{string(d.Full()), string(d.Brief())} {
			if talk, err := Parse([]byte(text)); talk != d.Talk || strings.Count(text, "\nm=") != 2 {
				t.Errorf("got %+v, %v from\n%s", talk, err, text)
			}
			for _, want := range []string{"m=video 5008 RTP/AVP 98\r", "a=fmtp:98 packetization-mode=1;", "m=audio 5016 RTP/AVP 102\r"} {
				if !strings.Contains(text, want) {
					t.Errorf("there is no %q in\n%s", want, text)
				}
			}
			if _, err := Parse([]byte(strings.Replace(text, " 5004\r", "\r", 1))); err == nil || !strings.Contains(err.Error(), baseKey) {
				t.Errorf("a base with no port gave %v", err)
			}
		}
	}
}

func TestNetworkDrivenTalkNamesOneGroup(t *testing.T) {
	d := Description{Talk: talkAt(t, "239.255.42.1:5004", 1), TTL: 1, Tracks: []Track{picture(1, 2, 3), sound(1)}}
	text := string(d.Full())
	if talk, _ := Parse(d.Full()); talk != d.Talk || strings.Count(text, "\nm=") != 2 || strings.Count(text, "239.255.42.1/1") != 2 ||
		!strings.Contains(text, "m=video 5004 RTP/AVP 96 97 98\r") || !strings.Contains(text, "m=audio 5004 RTP/AVP 99\r") {
		t.Errorf("got %+v from\n%s", talk, text)
	}
}

func TestWhatIsWrittenIsRead(t *testing.T) {
	addresses := []string{"239.255.42.1:5004", "192.0.2.7@232.1.1.1:6000", "[ff15::8000:1]:5004", "2001:db8::7@[ff35::8000:1]:5004"}
	rapid.Check(t, func(rt *rapid.T) {
		d := Description{Talk: talkAt(t, rapid.SampledFrom(addresses).Draw(rt, "address"), 100), TTL: rapid.IntRange(0, 255).Draw(rt, "ttl"),
			Tracks: []Track{picture(1, 2, 3), sound(1)}[:rapid.IntRange(1, 2).Draw(rt, "tracks")], ParityGroups: 8}
		d.Private, d.ID = rapid.Bool().Draw(rt, "private"), rapid.Uint64().Draw(rt, "id")
		d.Name = rapid.String().Draw(rt, "name") + rapid.SampledFrom([]string{"", "x\r\nc=IN IP4 239.1.1.1/1", "\x1b[2J\u202e\xff"}).Draw(rt, "tail")
		want := d.Talk
		if want.Name = oneLine(d.Name); want.Name == noName {
			want.Name = ""
		}
		for _, text := range [][]byte{d.Full(), d.Brief()} {
			if got, err := Parse(text); err != nil || got != want {
				rt.Fatalf("got %+v, %v from\n%s", got, err, text)
			}
		}
		if id, ok := ParseOrigin(d.Origin()); !ok || id != d.ID || len(d.Brief()) > 900 {
			rt.Fatalf("origin %d, and %d bytes to announce", id, len(d.Brief()))
		}
	})
}

func TestEditedFiles(t *testing.T) {
	for _, c := range []struct{ old, with, want string }{
		{"\n", " \t\n\n  ", "192.0.2.7@232.1.1.254:5004"},
		{"PVH", "pvh", "192.0.2.7@232.1.1.254:5004"},
		{"254/16", "254/16/9", "192.0.2.7@232.1.1.254:5004"},
		{"a=mid:L0", "a=source-filter:incl IN IP4 232.1.1.254 192.0.2.9", "192.0.2.9@232.1.1.254:5004"},
		{"IP4 *", "IP4 232.9.9.9", "232.1.1.254:5004"},
		{"232.1.1.254", "192.0.2.1", "192.0.2.1 is not a multicast address"},
		{"c=IN IP4 232.1.1.254/16\n", "", "its base layer has no address"},
		{"PVH", "H264", "it describes no layercast broadcast"},
		{example, "", "it describes no layercast broadcast"},
		{"v=0", "<html>", "it is not valid SDP"},
	} {
		talk, err := Parse([]byte(strings.ReplaceAll(example, c.old, c.with)))
		got := talk.Session.String()
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("with %q: got %q, want %q", c.with, got, c.want)
		}
	}
}

func TestOverlaps(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want bool
	}{
		{"239.255.42.250:5004", "239.255.43.3:9000", true},
		{"239.255.42.250:5004", "239.255.43.4:5004", false},
		{"192.0.2.1@232.1.1.1:5004", "192.0.2.2@232.1.1.1:5004", false},
		{"192.0.2.1@232.1.1.1:5004", "192.0.2.1@232.1.1.2:6000", true},
		{"192.0.2.1@239.1.1.1:5004", "239.1.1.1:5004", true},
		{"[ff15::1]:5004", "[ff15::a]:5004", true},
		{"[ff15::1]:5004", "239.1.1.1:5004", false},
	} {
		if a, b := talkAt(t, c.a, 10), talkAt(t, c.b, 10); a.Overlaps(b) != c.want || b.Overlaps(a) != c.want {
			t.Errorf("%s and %s: want %v", c.a, c.b, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(example))
	f.Add([]byte(strings.Replace(example, "Colloquium", "\x1b[2J\xff"+strings.Repeat("é", 200), 1)))
	f.Fuzz(func(t *testing.T, text []byte) {
		talk, err := Parse(text)
		if err != nil {
			return
		}
		if !utf8.ValidString(talk.Name) || len(talk.Name) > wire.MaxName || strings.ContainsFunc(talk.Name, unicode.IsControl) {
			t.Errorf("the name is %q", talk.Name)
		}
		if again, err := transport.ParseSession(talk.Session.String()); err != nil || again != talk.Session || !talk.Overlaps(talk) {
			t.Errorf("got %+v", talk)
		}
	})
}
