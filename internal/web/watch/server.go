// Package watch serves talks to anyone with a browser or an HLS player. Unlike the
// viewer's page, each visitor has controls of their own, and none reaches the talk.
//
// Every address in its pages and playlists is relative, so a proxy may put it under
// any path.
package watch

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/config/hostport"
	"github.com/layercast/layercast/internal/web/hls"
	"github.com/layercast/layercast/internal/web/share"
)

const (
	readTimeout = 10 * time.Second
	// writeTimeout lets the best level's segment cross a slow link.
	writeTimeout   = time.Minute
	idleTimeout    = 30 * time.Second
	maxHeaderBytes = 16 << 10
	maxStreams     = 16 // on one HTTP/2 connection
)

// Config describes a server.
type Config struct {
	// Addr is HOST:PORT. With no host, it means every address of this machine.
	Addr string
	// Interface is the one whose address the link should name.
	Interface string
	// URL is where visitors find the front page, if not at Addr.
	URL string
	// CertFile and KeyFile are in PEM, or empty for plain HTTP.
	CertFile, KeyFile string
	// Passphrase, if set, is asked of every visitor.
	Passphrase string
	Talks      []Talk
}

// Talk is one to serve.
type Talk struct {
	// Path is where it is among several: letters, digits, points and hyphens.
	Path  string
	Store *hls.Store
}

// Server is a web server.
type Server struct {
	url    string
	server *http.Server
	gate   *gate // nil unless the talks are private
	sites  []*site
}

// Listen starts serving.
func Listen(c Config) (*Server, error) {
	tlsConfig, err := loadCertificate(c.CertFile, c.KeyFile)
	if err != nil {
		return nil, err
	}
	s := new(Server)
	if s.url, err = parseFrontPage(c.URL); err != nil {
		return nil, err
	}
	listener, err := listen(c.Addr)
	if err != nil {
		return nil, err
	}
	s.url = cmp.Or(s.url, frontPage(listener.Addr().(*net.TCPAddr).AddrPort(), c.Interface, tlsConfig))
	if c.Passphrase != "" {
		s.gate = newGate(c.Passphrase, c.URL != "")
	}
	s.server = &http.Server{
		Handler:     s.routes(c.Talks),
		TLSConfig:   tlsConfig,
		HTTP2:       &http.HTTP2Config{MaxConcurrentStreams: maxStreams},
		ConnState:   newConnectionLimit(maxConnections, maxPerAddress).observe,
		ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: log.New(io.Discard, "", 0), // a visitor's mistakes do not belong on the status line
	}
	go func() { // until Close
		if tlsConfig != nil {
			_ = s.server.ServeTLS(listener, "", "")
		} else {
			_ = s.server.Serve(listener)
		}
	}()
	return s, nil
}

func listen(addr string) (net.Listener, error) {
	local, ok := hostport.Parse(addr)
	if !ok || !local.HasPort {
		return nil, fmt.Errorf("--web cannot be %q: write it like :8080, or 192.0.2.7:8080 for one address only", addr)
	}
	listener, err := net.Listen("tcp", local.String())
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return nil, fmt.Errorf("cannot serve the web on %q (%w): choose a free port and an address of this machine", addr, failure.Err)
	}
	return listener, err
}

func loadCertificate(certFile, keyFile string) (*tls.Config, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" {
		return nil, errors.New("--tls-key needs its certificate: add --tls-cert")
	}
	certificate, err := tls.LoadX509KeyPair(certFile, cmp.Or(keyFile, certFile))
	if err != nil {
		return nil, fmt.Errorf("cannot use the certificate (%w): give --tls-cert and --tls-key a matching pair of PEM files", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, nil
}

// parseFrontPage returns a URL that ends in a slash, as relative addresses need.
func parseFrontPage(text string) (string, error) {
	const maxLength = 500 // for a QR code that can still be read
	if text == "" {
		return "", nil
	}
	u, err := url.Parse(text)
	isWeb := err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != ""
	if !isWeb || strings.ContainsAny(text, "?#") || len(text) > maxLength {
		return "", fmt.Errorf("--web-url cannot be %q: write it like https://talks.example.edu/live/", text)
	}
	return strings.TrimSuffix(u.String(), "/") + "/", nil
}

func frontPage(listening netip.AddrPort, iface string, tlsConfig *tls.Config) string {
	if tlsConfig == nil {
		return share.URL("http", listening, iface)
	}
	// Browsers accept a certificate only under one of its names.
	if leaf := tlsConfig.Certificates[0].Leaf; leaf != nil {
		for _, name := range leaf.DNSNames {
			if !strings.HasPrefix(name, "*") {
				return share.NamedURL("https", name, listening.Port())
			}
		}
	}
	return share.URL("https", listening, iface)
}

// URL returns the link for the audience.
func (s *Server) URL() string { return s.url }

// PlayerURLs returns each talk's playlist. A private talk's lets anyone watch.
func (s *Server) PlayerURLs() (urls []string) {
	for _, site := range s.sites {
		urls = append(urls, site.url+s.gate.prefix()+"live.m3u8")
	}
	return urls
}

// Viewers returns how many are watching, apart from those that a cache serves.
func (s *Server) Viewers() (viewers int) {
	for _, site := range s.sites {
		viewers += site.media.Viewers()
	}
	return viewers
}

// Close stops serving. It does not close the stores.
func (s *Server) Close() error { return s.server.Close() }
