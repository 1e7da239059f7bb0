// Package viewer shows a reception in a web page, served from the binary.
package viewer

import "net/http"

// Server is the page of one reception. It is a receiver.Sink.
type Server struct {
	*Feed
	*Site
}

// Start serves the viewer on addr, as Listen does.
func Start(addr string) (*Server, error) {
	feed, routes := NewFeed(), http.NewServeMux()
	routes.Handle("GET /feed", feed)
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, web, "web/viewer.html")
	})
	site, err := Listen(addr, routes)
	if err != nil {
		return nil, err
	}
	return &Server{feed, site}, nil
}

// Close gives open pages the last report, and stops serving.
func (s *Server) Close() error {
	s.Feed.Close()
	return s.Site.Close()
}
