package watch

import (
	"crypto/x509"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/web/hls"
)

// serve starts a server of a talk with one slot of sound, picture and captions.
func serve(t *testing.T, c Config) *Server {
	t.Helper()
	store := hls.NewStore(0, t.TempDir())
	store.BeginRun(time.Now())
	store.SetTalk(hls.Talk{Name: "<Secret>", State: "playing"})
	for _, f := range []hls.Format{{Medium: hls.Sound}, {Medium: hls.Main, Level: 1}, {Medium: hls.Captions}} {
		store.Append(store.Add(f, 0), 0, []byte("media"), 0, hls.SlotDuration)
	}
	store.EndRun()
	c.Addr = "127.0.0.1:0"
	c.Talks = append(c.Talks, Talk{})
	for i := range c.Talks {
		c.Talks[i] = Talk{Path: string(rune('a' + i)), Store: store}
	}
	s, err := Listen(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func (s *Server) ask(method, path, body string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	s.server.Handler.ServeHTTP(w, httptest.NewRequest(method, "/"+path, strings.NewReader(body)))
	return w
}

func TestAPrivateTalkNeedsItsToken(t *testing.T) {
	s := serve(t, Config{Passphrase: "open sesame"})
	for guess, want := range map[string]int{"": 403, "open": 403, strings.Repeat("x", maxBody+1): 413} {
		if got := s.ask("POST", "unlock", guess).Code; got != want {
			t.Errorf("%.9q gives %d", guess, got)
		}
	}
	prefix := s.ask("POST", "unlock", " open  sesame\n").Body.String()
	if !strings.HasSuffix(s.PlayerURLs()[0], "/"+prefix+"live.m3u8") {
		t.Fatalf("the page gets %q, and players %q", prefix, s.PlayerURLs())
	}
	paths := []string{"live.m3u8", "talk.json"}
	for _, playlist := range []string{"main1.m3u8", "sound0.m3u8", "captions0.m3u8"} {
		lines := strings.Fields(s.ask("GET", prefix+playlist, "").Body.String())
		paths = append(paths, playlist, lines[len(lines)-1])
	}
	for _, path := range paths {
		for before, want := range map[string]int{prefix: 200, "": 403, "key/": 403, "key/wrong/": 403} {
			if got := s.ask("GET", before+path, ""); got.Code != want || got.Header().Get("Cache-Control") != "private, no-store" {
				t.Errorf("%s%s: %d, %v", before, path, got.Code, got.Header())
			}
		}
	}
}

func TestOnlyWrongGuessesAreLimited(t *testing.T) {
	g, now := newGate("right", false), time.Now()
	guesser, other := networkOf(netip.MustParseAddr("2001:db8::1")), networkOf(netip.MustParseAddr("192.0.2.1"))
	for n := range maxGuesses + 1 {
		if allowed, _ := g.try(guesser, "wrong", now); allowed != (n < maxGuesses) {
			t.Errorf("guess %d is allowed: %v", n, allowed)
		}
	}
	if _, right := g.try(networkOf(netip.MustParseAddr("2001:db8::2")), "right", now); right {
		t.Error("the guesser's network can go on trying")
	}
	for range 10 * maxGuesses {
		if _, right := g.try(other, "right", now); !right {
			t.Fatal("a crowd elsewhere is held up")
		}
	}
	if _, right := g.try(guesser, "right", now.Add(guessInterval)); !right {
		t.Error("the guesser is locked out for good")
	}
}

func TestOnlyALocalProxySaysWhoIsAsking(t *testing.T) {
	for _, c := range []struct {
		proxied    bool
		peer, want string
	}{{true, "127.0.0.1:1", "192.0.2.2"}, {false, "127.0.0.1:1", "127.0.0.1"}, {true, "192.0.2.9:1", "192.0.2.9"}} {
		r := &http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": {"192.0.2.1, 192.0.2.2"}}}
		if got := newGate("x", c.proxied).visitor(r).Addr().String(); got != c.want {
			t.Errorf("%+v: %s", c, got)
		}
	}
}

type fakeConn struct {
	net.Conn
	from   string
	closed bool
}

func (c *fakeConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(c.from)} }

func (c *fakeConn) Close() error {
	c.closed = true
	return nil
}

func TestOneAddressCannotTakeEveryConnection(t *testing.T) {
	l := newConnectionLimit(3, 2)
	connect := func(from string, admitted bool) *fakeConn {
		t.Helper()
		c := &fakeConn{from: from}
		if l.observe(c, http.StateNew); c.closed == admitted {
			t.Errorf("one from %s is closed: %v", from, c.closed)
		}
		return c
	}
	first := connect("192.0.2.1", true)
	connect("192.0.2.1", true)
	l.observe(connect("192.0.2.1", false), http.StateClosed)
	connect("192.0.2.2", true)
	connect("192.0.2.3", false)
	l.observe(first, http.StateClosed)
	connect("192.0.2.1", true)
}

func TestSeveralTalksAreListed(t *testing.T) {
	s := serve(t, Config{Talks: []Talk{{}}, URL: "https://example.org/live"})
	if list := s.ask("GET", "", "").Body.String(); strings.Count(list, "&lt;Secret&gt;") != 2 || !strings.Contains(list, `href="./b/"`) {
		t.Errorf("the list is\n%s", list)
	}
	if s.ask("GET", "b", "").Header().Get("Location") != "b/" || s.ask("GET", "b/live.m3u8", "").Code != 200 {
		t.Error("a talk is not at its path")
	}
	if got := s.PlayerURLs()[1]; got != "https://example.org/live/b/live.m3u8" {
		t.Errorf("players are told %s", got)
	}
	if private := serve(t, Config{Talks: []Talk{{}}, Passphrase: "x"}); strings.Contains(private.ask("GET", "", "").Body.String(), "Secret") {
		t.Error("a private talk's name is listed")
	}
}

func TestServesOverTLS(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // of a certificate, and a client that trusts it
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "both.pem")
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	port, named := strings.CutPrefix(serve(t, Config{CertFile: path}).URL(), "https://example.com:")
	if !named {
		t.Fatalf("the link is %s, and not the certificate's name", port)
	}
	answer, err := lender.Client().Get("https://127.0.0.1:" + port + "live.m3u8")
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	if body, _ := io.ReadAll(answer.Body); !strings.HasPrefix(string(body), "#EXTM3U") {
		t.Errorf("got %s", body)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	for want, c := range map[string]Config{
		"--web cannot":     {Addr: "somewhere"},
		"--web-url cannot": {URL: "example.org"},
		"add --tls-cert":   {KeyFile: "key.pem"},
		"no such file":     {CertFile: "absent.pem"},
	} {
		if _, err := Listen(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
