package presenter

import (
	"cmp"
	"crypto/tls"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/gate"
	"github.com/layercast/layercast/internal/test/testenv"
)

type fakeTalk struct{ live atomic.Bool }

func (f *fakeTalk) Status() Status     { return Status{Live: f.live.Load()} }
func (f *fakeTalk) GoLive()            { f.live.Store(true) }
func (*fakeTalk) End()                 {}
func (*fakeTalk) Caption(string) error { return nil }

func serve(t *testing.T) *Server {
	t.Helper()
	source, err := capture.Open(capture.Pattern, capture.Options{})
	if err != nil {
		t.Fatal(err)
	}
	pictures := []Picture{{Picture: gate.NewPicture("It", source, "")}}
	s, err := Listen(Config{Talk: new(fakeTalk), Pictures: pictures, Guests: GuestConfig{Addr: "127.0.0.1:0"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// client takes the self-signed certificate, as a guest does.
var client = http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}

// send posts a body, and returns the status, or 0 if nothing answers.
func send(t *testing.T, url, body string, header http.Header) (status int, reply []byte) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	request.Header, request.Host = header, cmp.Or(header.Get("Host"), request.Host)
	if header == nil {
		request.Header = http.Header{}
	}
	response, err := client.Do(request)
	if err != nil {
		return 0, nil
	}
	defer response.Body.Close()
	reply, _ = io.ReadAll(response.Body)
	return response.StatusCode, reply
}

func TestOnlyItsOwnPageRunsTheTalk(t *testing.T) {
	s := serve(t)
	for name, c := range map[string]struct {
		url    string
		header http.Header
	}{
		"no secret":      {s.site.URL() + "live", nil},
		"wrong secret":   {s.site.URL() + s.secret[1:] + "/live", nil},
		"another origin": {s.URL() + "live", http.Header{"Origin": {"http://example.com"}}},
		"another host":   {s.URL() + "live", http.Header{"Host": {"example.com"}}},
	} {
		if status, _ := send(t, c.url, "", c.header); status != http.StatusForbidden || s.state().Live {
			t.Errorf("%s: got %d", name, status)
		}
	}
	if status, _ := send(t, s.URL()+"live", "", nil); status != http.StatusNoContent || !s.state().Live {
		t.Errorf("the page itself got %d", status)
	}
	for _, path := range []string{"pictures/0/camera", "microphone", "mute"} {
		if status, _ := send(t, s.URL()+path, `{"id": "presenter.go"}`, nil); status != http.StatusConflict {
			t.Errorf("%s, which this talk lacks, got %d", path, status)
		}
	}
}

func TestOnlyTheAdmittedGuestMaySend(t *testing.T) {
	testenv.Need(t, "ffmpeg")
	s := serve(t)
	send(t, s.URL()+"guests/invite", "", nil)
	link := s.state().Guests.Link + "/"
	var guests [2]guest
	for i := range guests {
		_, reply := send(t, link+"guests", `{"text": "A guest"}`, nil)
		if err := json.Unmarshal(reply, &guests[i]); err != nil {
			t.Fatalf("%s: %v", reply, err)
		}
	}
	// An admitted guest gets as far as being asked for an offer.
	const admitted, refused, closed = http.StatusUnsupportedMediaType, http.StatusForbidden, 0
	for _, step := range []struct {
		command, id string
		want        [2]int
	}{
		{"invite", "", [2]int{refused, refused}},
		{"admit", guests[0].ID, [2]int{admitted, refused}},
		{"admit", guests[1].ID, [2]int{refused, admitted}},
		{"dismiss", guests[0].ID, [2]int{refused, admitted}},
		{"dismiss", guests[1].ID, [2]int{refused, refused}},
		{"withdraw", "", [2]int{closed, closed}},
	} {
		send(t, s.URL()+"guests/"+step.command, `{"id": "`+step.id+`"}`, nil)
		for i, g := range guests {
			if status, _ := send(t, link+"guests/"+g.ID+"/whip", "", nil); status != step.want[i] {
				t.Errorf("after %s, guest %d got %d, want %d", step.command, i, status, step.want[i])
			}
		}
	}
}
