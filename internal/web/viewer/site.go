package viewer

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"github.com/layercast/layercast/internal/config/hostport"
	"github.com/layercast/layercast/internal/web/share"
)

//go:embed web
var web embed.FS

const (
	maxConnections = 128

	// contentSecurityPolicy lets a page load its own files and nothing else, and forbids
	// scripts to turn text into markup.
	contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; media-src blob:; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

// Site is a web server that answers only to its own pages.
type Site struct {
	url    string
	others string
	server *http.Server
}

// Listen serves routes, and the viewer's scripts and styles under /viewer/.
// addr is HOST:PORT. With no host it means loopback, and empty any free port
// there. Other machines are let in only by naming an address, such as 0.0.0.0.
func Listen(addr string, routes *http.ServeMux) (*Site, error) {
	host, port, err := splitAddress(addr)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	if err != nil {
		return nil, fmt.Errorf("cannot serve the page on %q (%w): choose a free port and an address of this machine", addr, err)
	}

	bound := listener.Addr().(*net.TCPAddr)
	names, shown := []string{"localhost", strings.ToLower(host)}, *bound
	if own, err := os.Hostname(); err == nil && !bound.IP.IsLoopback() {
		names = append(names, strings.ToLower(own), strings.ToLower(own)+".local")
	}
	if bound.IP.IsUnspecified() {
		shown.IP = net.IPv4(127, 0, 0, 1)
	}

	s := &Site{url: "http://" + shown.String() + "/", server: serve(listener, routes, checkOrigin(names, routes))}
	if !bound.IP.IsLoopback() {
		s.others = share.URL("http", bound.AddrPort(), "")
	}
	return s, nil
}

// ServeOpenly is like Listen for routes that guard themselves, whatever name they are reached by.
func ServeOpenly(listener net.Listener, routes *http.ServeMux) *http.Server {
	return serve(listener, routes, http.NewCrossOriginProtection().Handler(routes))
}

// serve adds the viewer's files to routes, and serves them through guard.
func serve(listener net.Listener, routes *http.ServeMux, guard http.Handler) *http.Server {
	routes.Handle("GET /viewer/{file}", SharedFiles())
	server := &http.Server{
		Handler:        withPolicy(guard),
		ReadTimeout:    10 * time.Second,
		WriteTimeout:   10 * time.Second,
		MaxHeaderBytes: 64 << 10,
		ErrorLog:       log.New(io.Discard, "", 0), // a client's mistakes do not belong on the status line
	}
	go func() { _ = server.Serve(netutil.LimitListener(listener, maxConnections)) }() // until Close
	return server
}

// URL returns the address of the front page.
func (s *Site) URL() string { return s.url }

// OthersURL returns the same for other machines, or "" if they are not let in.
func (s *Site) OthersURL() string { return s.others }

// Close stops serving. Hubs are closed separately.
func (s *Site) Close() error { return s.server.Close() }

// SharedFiles serves the viewer's scripts and styles, as Files does. Other pages are
// made of them too.
func SharedFiles() http.HandlerFunc { return Files(web, "web") }

// Files serves, from dir, the file that a route's {file} wildcard names.
func Files(files fs.FS, dir string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		name := r.PathValue("file")
		if strings.HasSuffix(name, ".js") {
			// Windows may have another type registered, and modules insist on this.
			w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
		}
		http.ServeFileFS(w, r, files, dir+"/"+name)
	}
}

func splitAddress(addr string) (host, port string, err error) {
	local, ok := hostport.ParseLocal(cmp.Or(addr, "0"))
	if !ok {
		return "", "", fmt.Errorf("%q is not an address for the page: write it like 127.0.0.1:8080", addr)
	}
	return local.Host, strconv.Itoa(int(local.Port)), nil
}

func withPolicy(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	}
}

// checkOrigin turns away other sites. They show in Origin, or in Host when they have
// pointed a name of their own at this machine.
func checkOrigin(names []string, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = strings.Trim(r.Host, "[]")
		}
		if _, err := netip.ParseAddr(host); err != nil && !slices.Contains(names, strings.ToLower(host)) {
			http.Error(w, "This page does not answer to that name: use the address that layercast printed.", http.StatusForbidden)
			return
		}
		if origin := r.Header.Get("Origin"); origin != "" && !strings.EqualFold(origin, "http://"+r.Host) {
			http.Error(w, "Other sites may not use this page.", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	}
}
