// Package viewer shows a reception in a web page, served from the binary.
package viewer

import (
	"net/http"
	"sync"

	"github.com/layercast/layercast/receiver"
)

// Server is the page of one reception at a time. It is a receiver.Sink, for the
// main picture, and a receiver.Speaker.
type Server struct {
	*Site
	main, second *Feed // reports go with the main picture
	speaker      *speaker

	mu      sync.Mutex
	stats   receiver.Stats
	choice  choice
	chooser Chooser // nil until Steer
	guide   *guide  // nil unless Follow is running
}

// report is all that the page shows but pictures. It holds the controls' state,
// so that all open pages agree on it.
type report struct {
	receiver.Stats
	Choice    *choice    `json:"choice,omitempty"`
	Programme *programme `json:"programme,omitempty"`
}

// Start serves the viewer on addr, as Listen does.
func Start(addr string) (*Server, error) {
	speaker, err := newSpeaker()
	if err != nil {
		return nil, err
	}
	s := &Server{main: NewFeed(), second: NewFeed(), speaker: speaker, stats: receiver.Stats{State: receiver.Waiting}}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, web, "web/viewer.html")
	})
	routes.Handle("GET /feed", s.main)
	routes.Handle("GET /second", s.second)
	routes.Handle("GET /sound", speaker.feed) // apart, so that it never waits behind a picture
	routes.Handle("PUT /choice", Command(s.choose))
	routes.Handle("PUT /talk", Command(s.pick))
	if s.Site, err = Listen(addr, routes); err != nil {
		return nil, err
	}
	return s, nil
}

// Show takes the main picture.
func (s *Server) Show(frame receiver.Frame) error { return s.main.Show(frame) }

// Second returns the sink for a second picture.
func (s *Server) Second() receiver.Sink { return s.second }

// Play takes the sound, from one goroutine at a time.
func (s *Server) Play(sound receiver.Sound) error {
	s.speaker.play(sound)
	return nil
}

// Report passes the state of the reception to the pages. It never waits for them.
func (s *Server) Report(stats receiver.Stats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats = stats
	s.publish()
}

// publish needs the lock held.
func (s *Server) publish() {
	r := report{Stats: s.stats}
	if s.chooser != nil {
		r.Choice = &s.choice
	}
	if s.guide != nil {
		r.Programme = s.guide.programme()
	}
	s.main.Publish(r)
}

// Close gives open pages the last report, and stops serving.
func (s *Server) Close() error {
	var closing sync.WaitGroup
	for _, feed := range []*Feed{s.main, s.second, s.speaker.feed} {
		closing.Go(feed.Close)
	}
	closing.Wait()
	return s.Site.Close()
}
