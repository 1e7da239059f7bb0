package viewer

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/layercast/layercast/receiver"
)

// maxCommandSize bounds a request's body, in bytes. The longest is a choice or an IPv6 session.
const maxCommandSize = 256

// Chooser takes a viewer's choices, as a receiver.Receiver does.
type Chooser interface {
	Choose(receiver.Choice) error
}

// choice is a receiver.Choice as the page writes it.
type choice struct {
	Layers       int  `json:"layers"`
	MaxRate      int  `json:"max_rate"`
	SoundOnly    bool `json:"sound_only"`
	Swapped      bool `json:"swapped"`
	SecondLayers int  `json:"second_layers"`
}

// Attach connects the page's controls to a reception. The first starts with
// initial, and each later one with what was last chosen.
func (s *Server) Attach(reception Chooser, initial receiver.Choice) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.chooser == nil {
		s.choice = choice(initial)
	}
	s.chooser = reception
	return reception.Choose(receiver.Choice(s.choice))
}

func (s *Server) choose(asked choice) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.chooser == nil {
		return errors.New("nothing is being received yet")
	}
	if err := s.chooser.Choose(receiver.Choice(asked)); err != nil {
		return err
	}
	s.choice = asked
	s.publish()
	return nil
}

// Command returns a handler that gives act a small JSON body, and answers with its error.
func Command[Body any](act func(Body) error) http.HandlerFunc {
	return limitedCommand(maxCommandSize, act)
}

func limitedCommand[Body any](maxSize int64, act func(Body) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var body Body
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxSize))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&body)
		if err == nil {
			err = act(body)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
}
