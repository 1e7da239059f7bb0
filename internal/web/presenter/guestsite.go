package presenter

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/web/share"
	"github.com/layercast/layercast/internal/web/viewer"
)

const (
	// certificateLife outlasts any talk, and allows for a guest's clock being wrong.
	certificateLife = 30 * 24 * time.Hour
	// guestSecretLength is 60 bits, in a link that may have to be typed. It only lets its holder ask.
	guestSecretLength = 12
)

// GuestConfig says where guests are served.
type GuestConfig struct {
	Addr      string // HOST:PORT
	Interface string // whose address is in the link, if Addr names none
	// CertFile and KeyFile are in PEM. Without them, a certificate is made and signed here.
	CertFile, KeyFile string
}

// guestSite listens only while there is a link. It needs HTTPS, as a browser shares
// its screen with no other page.
type guestSite struct {
	config      GuestConfig
	routes      http.Handler
	certificate tls.Certificate
	server      *http.Server
	link        string // empty while it is closed
}

func newGuestSite(c GuestConfig, routes http.Handler) (s *guestSite, err error) {
	s = &guestSite{config: c, routes: routes}
	if _, _, err := net.SplitHostPort(c.Addr); err != nil {
		return nil, fmt.Errorf("%q is not an address for guests: write it like :8443", c.Addr)
	}
	if c.CertFile == "" {
		s.certificate, err = selfSigned()
	} else if s.certificate, err = tls.LoadX509KeyPair(c.CertFile, cmp.Or(c.KeyFile, c.CertFile)); err != nil {
		err = fmt.Errorf("cannot use the certificate (%w): give --tls-cert and --tls-key a matching pair of PEM files", err)
	}
	return s, err
}

func selfSigned() (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "layercast"}, NotBefore: time.Now().Add(-certificateLife), NotAfter: time.Now().Add(certificateLife),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: template}, err
}

func (s *guestSite) open() error {
	if s.link != "" {
		return nil
	}
	listener, err := net.Listen("tcp", s.config.Addr)
	if err != nil {
		return fmt.Errorf("guests cannot be served (%w): start again with another --guest-addr", err)
	}
	secret := strings.ToLower(rand.Text()[:guestSecretLength])
	routes := http.NewServeMux()
	routes.Handle("/", withSecret(secret, s.routes))
	// The secret keeps out other sites, whatever name they give this machine.
	s.server = viewer.ServeOpenly(tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{s.certificate}, MinVersion: tls.VersionTLS12}), routes)

	bound := listener.Addr().(*net.TCPAddr).AddrPort()
	s.link = share.URL("https", bound, s.config.Interface)
	if names := s.certificate.Leaf.DNSNames; len(names) > 0 && !strings.HasPrefix(names[0], "*") {
		s.link = share.NamedURL("https", names[0], bound.Port())
	}
	s.link += secret
	return nil
}

func (s *guestSite) close() {
	if s.link != "" {
		s.server.Close()
		s.link = ""
	}
}
