package viewer

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// silence is 20 ms of Opus.
var silence = []byte{0xf8, 0xff, 0xfe}

func put(t *testing.T, s *Server, path, body string, want int) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPut, s.URL()+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	answer, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	answer.Body.Close()
	if answer.StatusCode != want {
		t.Fatalf("%s to /%s: got %s, want %d", body, path, answer.Status, want)
	}
}

func (c testPage) readReport() (r report) {
	c.Helper()
	if err := json.Unmarshal(c.read(websocket.MessageText), &r); err != nil {
		c.Fatal(err)
	}
	return r
}

func (c testPage) expectSound(at time.Duration) {
	c.Helper()
	data := c.read(websocket.MessageBinary)
	if got := math.Float64frombits(binary.BigEndian.Uint64(data)); got != at.Seconds() || len(data) != 8+960*channels*2 {
		c.Fatalf("got %d bytes for %v s, want 20 ms for %v", len(data), got, at)
	}
}

// await waits until a hub has let a page in.
func (h *Hub) await() {
	for admitted := false; !admitted; time.Sleep(time.Millisecond) {
		h.mu.Lock()
		admitted = len(h.clients) > 0
		h.mu.Unlock()
	}
}

func TestSoundComesInOrderAndOnlyTheNewestWaits(t *testing.T) {
	s := start(t)
	play := func(n int, packet []byte) {
		if err := s.Play(receiver.Sound{Packet: packet, Time: time.Duration(n) * time.Second}); err != nil {
			t.Fatal(err)
		}
	}
	play(-2, silence) // before the page came
	page := connectTo(t, s, "sound")
	s.sound.hub.await()
	play(-1, []byte{0xff}) // malformed
	for n := range soundLimits.unacknowledged {
		play(n, silence)
	}
	for n := range soundLimits.unacknowledged {
		page.expectSound(time.Duration(n) * time.Second)
	}
	for n := range 1000 {
		play(n, silence)
	}
	page.acknowledge()
	page.expectSound(time.Duration(1000-soundLimits.unsent) * time.Second)
}

func FuzzSpeaker(f *testing.F) {
	f.Add(silence, []byte{0x4b, 0x41, 1, 2, 3, 4, 5, 6})
	f.Add([]byte{0x7c, 0x87, 0xfc, 0xb1, 0x1d, 0xc0}, []byte{0xff, 0x06, 9, 9, 9, 9, 9, 9})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		s, err := newSoundDecoder()
		if err != nil {
			t.Fatal(err)
		}
		s.decode(receiver.Sound{Packet: first})
		s.decode(receiver.Sound{Packet: second})
		if held := len(s.hub.pool); held > 1 {
			t.Errorf("%d frames are held for no page", held)
		}
	})
}

// obliging takes any choice but one of seven layers.
type obliging chan receiver.Choice

func (o obliging) Choose(c receiver.Choice) error {
	if c.Layers == 7 {
		return errors.New("not seven")
	}
	o <- c
	return nil
}

func TestChoicesReachTheReceptionAndEveryPage(t *testing.T) {
	s, chosen := start(t), make(obliging, 8)
	put(t, s, "choice", `{"layers": 1}`, http.StatusBadRequest)
	initial, want := receiver.Choice{MaxRate: 5}, receiver.Choice{Layers: 2, MaxRate: 9, SoundOnly: true, Swapped: true}
	if err := s.Attach(chosen, initial); err != nil || <-chosen != initial {
		t.Fatalf("the reception did not start with its own choice: %v", err)
	}
	put(t, s, "choice", `{"layers": 2, "max_rate": 9, "sound_only": true, "swapped": true}`, http.StatusNoContent)
	for _, bad := range []string{`{"layers": 7}`, `{"layers": "2"}`, `{"colour": 1}`, ``, strings.Repeat(" ", 300) + `{}`} {
		put(t, s, "choice", bad, http.StatusBadRequest)
	}
	if got := <-chosen; got != want || len(chosen) > 0 {
		t.Errorf("the reception got %+v and %d more, want only %+v", got, len(chosen), want)
	}
	if got := *connect(t, s).readReport().Choice; got != choice(want) {
		t.Errorf("a page is told of %+v, want %+v", got, want)
	}

	s.resetTalk()
	if err := s.Attach(chosen, initial); err != nil || <-chosen != (receiver.Choice{MaxRate: 9, SoundOnly: true}) {
		t.Errorf("the next talk did not keep just the cap and sound only: %v", err)
	}
}

func TestFollowChangesToAnnouncedTalksOnly(t *testing.T) {
	session := func(text string) transport.Session { return transport.Session{Addr: netip.MustParseAddrPort(text)} }
	first, second, broken := session("239.255.0.1:2"), session("239.255.0.2:2"), session("239.255.0.3:2")
	talks := func() []sap.Talk { return []sap.Talk{{Session: first}, {Session: second}, {Session: broken}} }
	s, started, ended := start(t), make(chan transport.Session), make(chan error)
	expect := func(want transport.Session) {
		t.Helper()
		if got := <-started; got != want {
			t.Fatalf("receiving %v, want %v", got, want)
		}
	}
	put(t, s, "talk", `"239.255.0.2:2"`, http.StatusBadRequest)
	ctx, stop := context.WithCancel(t.Context())
	go func() {
		ended <- s.Follow(ctx, first, talks, func(ctx context.Context, session transport.Session) error {
			if started <- session; session == broken {
				return errors.New("no route")
			}
			<-ctx.Done()
			return nil
		})
	}()
	expect(first)
	s.mustShow(t, numbered(16, 16, 1))
	put(t, s, "talk", `"239.255.9.9:2"`, http.StatusBadRequest)
	put(t, s, "talk", `"239.255.0.1:2"`, http.StatusNoContent)
	put(t, s, "talk", `"239.255.0.2:2"`, http.StatusNoContent)
	expect(second)
	put(t, s, "talk", `"239.255.0.3:2"`, http.StatusNoContent)
	expect(broken)
	expect(second)

	page := connect(t, s)
	if got := page.readReport().TalkList; got.Current != second.String() || len(got.Talks) != 3 || !strings.Contains(got.Failure, "no route") {
		t.Errorf("the page is told %+v", got)
	}
	if len(page.read(websocket.MessageBinary)) > 0 {
		t.Error("the first talk's picture is still shown")
	}
	stop()
	if err := <-ended; err != nil {
		t.Error(err)
	}
}
