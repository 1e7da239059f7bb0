package watch

import (
	"embed"
	"html/template"
	"net/http"
	"strings"

	"github.com/layercast/layercast/internal/web/hls"
	"github.com/layercast/layercast/internal/web/share"
	"github.com/layercast/layercast/internal/web/viewer"
)

//go:embed web
var web embed.FS

var listPage = template.Must(template.ParseFS(web, "web/list.html"))

const (
	// contentSecurityPolicy lets a page load its own files and nothing else, and forbids
	// scripts to turn text into markup.
	contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"media-src 'self' blob:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'"

	// The page's files change only with the program, and the list with the talks.
	keepFiles = "public, max-age=60"
	keepList  = "public, max-age=2"
	keepNever = "private, no-store"
)

// site is one talk's page and media.
type site struct {
	Talk
	url   string
	media *hls.Handler
}

// routes puts a single talk at the front, and else a list.
func (s *Server) routes(talks []Talk) http.Handler {
	routes := http.NewServeMux()
	for _, talk := range talks {
		t := &site{Talk: talk, url: s.url, media: hls.NewHandler(talk.Store, s.gate != nil)}
		s.sites = append(s.sites, t)
		if len(talks) == 1 {
			return guard(s.siteRoutes(t))
		}
		t.url += t.Path + "/"
		routes.Handle("/"+t.Path+"/", http.StripPrefix("/"+t.Path, s.siteRoutes(t)))
		routes.HandleFunc("GET /"+t.Path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", t.Path+"/") // relative, unlike http.Redirect's
			w.WriteHeader(http.StatusFound)
		})
	}
	routes.HandleFunc("GET /{$}", s.serveList)
	addFiles(routes, s.url)
	return guard(routes)
}

func (s *Server) siteRoutes(t *site) http.Handler {
	routes := http.NewServeMux()
	routes.Handle("GET /{$}", keep(keepFiles, func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, web, "web/watch.html")
	}))
	addFiles(routes, t.url)
	if s.gate == nil {
		routes.Handle("/", t.media)
		return routes
	}
	routes.HandleFunc("POST /unlock", s.gate.unlock)
	routes.Handle("/", s.gate.protect(t.media))
	return routes
}

// addFiles serves scripts and styles at their paths in the source tree, so that their
// imports hold in both.
func addFiles(routes *http.ServeMux, link string) {
	routes.Handle("GET /watch/web/{file}", keep(keepFiles, viewer.Files(web, "web")))
	routes.Handle("GET /viewer/web/{file}", keep(keepFiles, viewer.SharedFiles()))
	if code, err := share.NewQR(link); err == nil {
		picture := code.PNG()
		routes.Handle("GET /qr.png", keep(keepFiles, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(picture) }))
	}
}

func keep(policy string, next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", policy)
		next(w, r)
	}
}

// guard sets what holds for every answer, and bounds the request.
func guard(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Cache-Control", keepNever)
		header.Set("X-Content-Type-Options", "nosniff")
		// Only pages have use for these, and a slow link feels them on every segment.
		if path := r.URL.Path; strings.HasSuffix(path, "/") || strings.HasSuffix(path, ".html") {
			header.Set("Content-Security-Policy", contentSecurityPolicy)
			header.Set("Referrer-Policy", "no-referrer")
		}
		r.Body = http.MaxBytesReader(w, r.Body, maxBody)
		next.ServeHTTP(w, r)
	}
}

// serveList leaves out a private talk's name, which came encrypted.
func (s *Server) serveList(w http.ResponseWriter, _ *http.Request) {
	type entry struct{ Path, Name, State string }
	states := map[string]string{"waiting": "Not begun", "playing": "Live", "reconnecting": "Interrupted", "ended": "Ended"}
	var entries []entry
	for _, t := range s.sites {
		talk := t.Store.Talk()
		if s.gate != nil {
			talk.Name = "Private talk"
		}
		entries = append(entries, entry{t.Path, talk.Name, states[talk.State]})
	}
	w.Header().Set("Cache-Control", keepList)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = listPage.Execute(w, entries) // a visitor who has left needs no answer
}
