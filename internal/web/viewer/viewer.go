// Package viewer shows a reception in a web page, served from the binary.
package viewer

import (
	"net/http"
	"sync"
	"time"

	"github.com/layercast/layercast/receiver"
)

// Server is the page of one reception at a time. It is a receiver.Sink, for the
// main picture, a receiver.Speaker and a receiver.CaptionSink.
type Server struct {
	*Site
	main, second *picture // reports go with the main picture
	sound        *soundDecoder

	mu       sync.Mutex
	stats    receiver.Stats
	choice   choice
	chooser  Chooser       // nil until Attach
	selector *talkSelector // nil unless Follow is running
	key      keyring
	newest   time.Duration // the sender time that has been played
	cues     []receiver.Caption
}

// report is all that the page shows but pictures. It holds the controls' state,
// so that all open pages agree on it.
type report struct {
	receiver.Stats
	Choice      *choice   `json:"choice,omitempty"`
	TalkList    *talkList `json:"programme,omitempty"`
	Cues        []string  `json:"cues,omitempty"`
	Lock        string    `json:"lock,omitempty"`
	Unprotected bool      `json:"unprotected,omitempty"` // an open talk is shown in spite of a key
}

// Start serves the viewer on addr, as Listen does.
func Start(addr string) (*Server, error) {
	sound, err := newSoundDecoder()
	if err != nil {
		return nil, err
	}
	s := &Server{sound: sound, stats: receiver.Stats{State: receiver.Waiting}}
	s.main, s.second = newPicture(s.noteTime), newPicture(s.noteTime)
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, web, "web/viewer.html")
	})
	routes.Handle("GET /feed", s.main.decoded)
	routes.Handle("GET /second", s.second.decoded)
	routes.Handle("GET /feed/coded", s.main.coded)
	routes.Handle("GET /second/coded", s.second.coded)
	routes.Handle("GET /sound", sound.hub) // apart, so that it never waits behind a picture
	routes.Handle("PUT /choice", Command(s.choose))
	routes.Handle("PUT /talk", Command(s.pick))
	routes.Handle("PUT /key", limitedCommand(maxPassphraseSize, s.changeKey))
	if s.Site, err = Listen(addr, routes); err != nil {
		return nil, err
	}
	return s, nil
}

// Show takes the main picture.
func (s *Server) Show(frame receiver.Frame) error { return s.main.Show(frame) }

// Second returns the sink for a second picture.
func (s *Server) Second() receiver.Sink { return s.second }

// Coded returns the sinks for pictures that the browser is to decode.
func (s *Server) Coded() (main, second receiver.CodedSink) { return s.main, s.second }

// Play takes the sound, from one goroutine at a time.
func (s *Server) Play(sound receiver.Sound) error {
	s.noteTime(sound.Time)
	s.sound.decode(sound)
	return nil
}

// Report passes the state of the reception to the pages. It never waits for them.
func (s *Server) Report(stats receiver.Stats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats = stats
	s.reviewKey()
	s.publish()
}

// publish needs the lock held.
func (s *Server) publish() {
	r := report{Stats: s.stats, Cues: s.shownCues(), Lock: s.lock(), Unprotected: s.key.setAside}
	if s.chooser != nil {
		r.Choice = &s.choice
	}
	if s.selector != nil {
		r.TalkList = s.selector.talkList()
	}
	s.main.decoded.Publish(r)
}

// Close gives open pages the last report, and stops serving.
func (s *Server) Close() error {
	var closing sync.WaitGroup
	for _, hub := range []*Hub{s.main.decoded, s.main.coded, s.second.decoded, s.second.coded, s.sound.hub} {
		closing.Go(hub.Close)
	}
	closing.Wait()
	return s.Site.Close()
}
