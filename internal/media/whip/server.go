package whip

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/layercast/layercast/internal/media/ingest"
)

const (
	defaultHost = "127.0.0.1"
	defaultPort = "8889"

	maxConnections = 32
	requestTimeout = 15 * time.Second
	// refusalInterval spaces the reports of refused encoders, which try again and again.
	refusalInterval = 10 * time.Second
)

// server is an Endpoint on an address of its own, behind a bearer token (RFC 6750).
type server struct {
	endpoint *Endpoint
	http     *http.Server
	token    string
	notify   func(string)
	refusals rate.Sometimes
}

// Listen waits for an encoder at whip://HOST:PORT/TOKEN, of which every part may be
// left out. It makes up a token if there is none, and tells notify of it once.
func Listen(address, stun string, notify func(string)) (ingest.Input, error) {
	u, err := url.Parse(address)
	if err != nil || u.User != nil {
		return ingest.Input{}, errors.New("a WHIP address is written like whip://0.0.0.0:8889/TOKEN")
	}
	endpoint, err := NewEndpoint(stun)
	if err != nil {
		return ingest.Input{}, err
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(u.Hostname(), defaultHost), cmp.Or(u.Port(), defaultPort)))
	if err != nil {
		return ingest.Input{}, fmt.Errorf("cannot wait for WHIP (%w): choose another address, as in whip://0.0.0.0:8890", err)
	}
	s := &server{endpoint: endpoint, token: strings.Trim(u.Path, "/"), notify: notify, refusals: rate.Sometimes{Interval: refusalInterval}}
	s.http = &http.Server{Handler: s, ReadTimeout: requestTimeout, WriteTimeout: requestTimeout, MaxHeaderBytes: maxOfferLen, ErrorLog: log.New(io.Discard, "", 0)}
	if s.token == "" {
		s.token = rand.Text()
		notify("Give the encoder this bearer token: " + s.token)
	}
	go func() { _ = s.http.Serve(netutil.LimitListener(listener, maxConnections)) }() // until Close
	in := endpoint.Input("The WHIP encoder", fmt.Sprintf("Waiting for an encoder to send to http://%v/whip", listener.Addr()))
	in.Closer = s
	return in, nil
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// Any page may publish if it has the token, which no browser adds by itself.
	header := w.Header()
	header.Set("Access-Control-Allow-Origin", "*")
	header.Set("Access-Control-Allow-Methods", "POST, DELETE")
	header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type")
	header.Set("Access-Control-Expose-Headers", "Location")
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	authorised := strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare([]byte(token), []byte(s.token)) == 1
	if authorised || r.Method == http.MethodOptions {
		s.endpoint.ServeHTTP(w, r)
		return
	}
	header.Set("WWW-Authenticate", "Bearer")
	http.Error(w, "The bearer token is wrong.", http.StatusUnauthorized)
	s.refusals.Do(func() {
		host, _, _ := net.SplitHostPort(r.RemoteAddr)
		s.notify(fmt.Sprintf("Refused an encoder at %s, as its token is wrong", host))
	})
}

func (s *server) Close() error { return errors.Join(s.http.Close(), s.endpoint.Close()) }
