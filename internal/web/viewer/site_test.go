package viewer

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func TestSiteAnswersOnlyToItsOwnPages(t *testing.T) {
	s := start(t)
	address, err := url.Parse(s.URL())
	if err != nil || address.Hostname() != "127.0.0.1" {
		t.Fatalf("the page is at %q, want it on loopback", s.URL())
	}
	own, port := address.Host, address.Port()
	for _, c := range []struct {
		path, host, origin string
		want               int
	}{
		{"", own, "", http.StatusOK},
		{"", "LocalHost:" + port, "http://localhost:" + port, http.StatusOK},
		{"", "[::1]:" + port, "", http.StatusOK},
		{"viewer/stage.js", own, "http://" + own, http.StatusOK},
		{"viewer/absent.js", own, "", http.StatusNotFound},
		{"", "other.example:" + port, "", http.StatusForbidden},
		{"", "localhost.example", "", http.StatusForbidden},
		{"feed", own, "http://other.example", http.StatusForbidden},
		{"feed", own, "http://127.0.0.1:1", http.StatusForbidden},
		{"feed", own, "null", http.StatusForbidden},
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URL()+c.path, nil)
		if err != nil {
			t.Fatal(err)
		}
		request.Host = c.host
		if c.origin != "" {
			request.Header.Set("Origin", c.origin)
		}
		response, err := new(http.Transport).RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		response.Body.Close()
		if response.StatusCode != c.want {
			t.Errorf("%+v: got status %d", c, response.StatusCode)
		}
		if !strings.HasPrefix(response.Header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%+v: the answer does not forbid loading from elsewhere", c)
		}
	}
}

func TestAddressWithoutAHostMeansLoopback(t *testing.T) {
	for _, addr := range []string{"", "0", ":0", "127.0.0.1:0"} {
		if host, _, err := splitAddress(addr); err != nil || host != "127.0.0.1" {
			t.Errorf("%q: got host %q and error %v", addr, host, err)
		}
	}
}

func TestBadAddressIsRefusedWithACure(t *testing.T) {
	taken := strings.TrimSuffix(strings.TrimPrefix(start(t).URL(), "http://"), "/")
	for addr, want := range map[string]string{
		"localhost":       "write it like",
		"127.0.0.1:70000": "write it like",
		"a\nb":            "write it like",
		taken:             "choose a free port",
	} {
		if _, err := Start(addr); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: got %v, want one line with %q", addr, err, want)
		}
	}
}
