package sap

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/transport"
)

var start = time.Unix(1e9, 0)

func host(n int) netip.Addr { return netip.AddrFrom4([4]byte{198, 18, byte(n >> 8), byte(n)}) }

// talk returns the messages of a talk on a port of its own.
func talk(name string, id uint64, port uint16) (announcement, deletion []byte) {
	session := transport.Session{Addr: netip.AddrPortFrom(netip.MustParseAddr("239.255.42.1"), port)}
	return messages(&sdp.Description{
		Talk: Talk{Name: name, Session: session, Groups: 4, From: host(1), ID: id}, Tracks: []sdp.Track{{Encoding: sdp.PVH, Rates: []int{64_000}}}, TTL: 1,
	})
}

func (t *table) hearAt(at time.Duration, from int, data []byte) {
	t.hear(&transport.Packet{From: netip.AddrPortFrom(host(from), 4000), Data: data, Time: start.Add(at)})
}

func expectNames(t *testing.T, heard *table, at time.Duration, want ...string) {
	t.Helper()
	var got []string
	for _, talk := range heard.talks(start.Add(at)) {
		got = append(got, talk.Name)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("at %v the list is %q, want %q", at, got, want)
	}
}

func TestTalksComeAndGo(t *testing.T) {
	var heard table
	zoology, ended := talk("Zoology", 1, 5004)
	algebra, _ := talk("algebra", 2, 6000)
	heard.hearAt(0, 1, zoology)
	heard.hearAt(0, 2, algebra)
	heard.hearAt(time.Second, 2, algebra)
	heard.hearAt(time.Second, 2, ended) // not this host's to delete
	expectNames(t, &heard, time.Second, "algebra", "Zoology")
	heard.hearAt(time.Second, 1, ended)
	expectNames(t, &heard, time.Second+sessionTimeout, "algebra")
	expectNames(t, &heard, 2*time.Second+sessionTimeout)
}

func TestRestartedSenderIsListedOnce(t *testing.T) {
	var heard table
	before, _ := talk("before", 1, 5004)
	after, _ := talk("after", 2, 5004)
	heard.hearAt(0, 1, before)
	heard.hearAt(time.Second, 1, after)
	expectNames(t, &heard, time.Second, "after")
	heard.hearAt(2*time.Second, 1, before) // both are running after all
	heard.hearAt(3*time.Second, 1, after)
	expectNames(t, &heard, 3*time.Second, "after", "before")
}

func TestFloodIsBoundedAndDisplacesNothing(t *testing.T) {
	var heard table
	flood := func(hosts int) int {
		for n := range 1000 {
			noise, _ := talk("noise", uint64(n), uint16(6000+n))
			heard.hearAt(time.Second, 2+n%hosts, noise)
		}
		return len(heard.entries)
	}
	lecture, _ := talk("lecture", 1, 5004)
	heard.hearAt(0, 1, lecture)
	if one, many := flood(1), flood(1000); one != 1+maxPerHost || many != maxTalks {
		t.Errorf("one host made %d entries, and many made %d", one, many)
	}
	if first := heard.talks(start)[0]; first.Name != "lecture" {
		t.Errorf("the first talk is %+v", first)
	}
}

func TestMessageLayout(t *testing.T) {
	announcement, deletion := talk("x", 7, 5004)
	origin := "\xc6\x12\x00\x01application/sdp\x00"
	if !bytes.HasPrefix(announcement, []byte("\x20\x00"+string(deletion[2:4])+origin+"v=0\r\n")) ||
		string(deletion) != "\x24\x00"+string(announcement[2:4])+origin+"o=- 7 1 IN IP4 198.18.0.1\r\n" {
		t.Errorf("got %q and %q", announcement, deletion)
	}
	// An IPv6 origin, a word of authentication, and no payload type.
	payload, _, ok := parseMessage(slices.Concat([]byte{0x30, 1, 0, 1}, make([]byte, 16+4), []byte("v=0")))
	if !ok || string(payload) != "v=0" {
		t.Errorf("got %q", payload)
	}
}

func TestTalksAreAnnouncedInTheirScope(t *testing.T) {
	for addr, want := range map[string]string{
		"239.255.42.1": "239.255.255.255", "239.193.0.1": "239.195.255.255", "239.1.2.3": "239.255.255.255", "232.1.1.1": "224.2.127.254",
		"ff15::8000:1": "ff05::2:7ffe", "ff3e::8000:1": "ff0e::2:7ffe", "ff12::1": "ff02::2:7ffe", "ff17::1": "ff05::2:7ffe",
	} {
		if got := groupFor(netip.MustParseAddr(addr)).Addr().String(); got != want {
			t.Errorf("%s is announced on %s, want %s", addr, got, want)
		}
	}
}

func TestRoundsOutlastTheIntervals(t *testing.T) {
	few, many := interval(4, 400, 1), interval(maxTalks, 400, 1)
	if few >= QuickRound || many <= few || many >= Round || 5*many >= sessionTimeout || interval(0, 400, 0) < minInterval/2 {
		t.Errorf("intervals reach %v with few talks, and %v with many", few, many)
	}
}

func FuzzHear(f *testing.F) {
	announcement, deletion := talk("a talk", 1, 5004)
	f.Add(announcement)
	f.Add(deletion)
	f.Add([]byte{0x30, 255, 0, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		var heard table
		heard.hearAt(0, 1, announcement)
		heard.hearAt(time.Second, 2, data)
		talks := heard.talks(start.Add(time.Second))
		if len(talks) > 2 || !slices.ContainsFunc(talks, func(talk Talk) bool { return talk.From == host(1) && talk.Name == "a talk" }) {
			t.Errorf("another host made the list %+v", talks)
		}
	})
}
