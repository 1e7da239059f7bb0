package viewer

import (
	"context"
	"errors"
	"fmt"

	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// guide knows which talks are on, and which is being watched.
type guide struct {
	talks   func() []sap.Talk
	tuned   transport.Session
	picked  transport.Session // to be tuned next, if valid
	leave   context.CancelFunc
	failure string // why the last pick came to nothing
}

// programme is the guide as the page reads it.
type programme struct {
	Tuned   string    `json:"tuned"`
	Talks   []listing `json:"talks"`
	Failure string    `json:"failure,omitempty"`
}

type listing struct {
	Session string `json:"session"`
	Name    string `json:"name"`
	Private bool   `json:"private"`
}

func (g *guide) programme() *programme {
	p := &programme{Tuned: g.tuned.String(), Talks: []listing{}, Failure: g.failure}
	for _, talk := range g.talks() {
		p.Talks = append(p.Talks, listing{talk.Session.String(), talk.Name, talk.Private})
	}
	return p
}

// Follow lists talks on the page, and calls receive for a session. When a talk is
// clicked on, it cancels that call and makes another; if that one fails, it goes
// back. It returns when receive ends for any other reason.
func (s *Server) Follow(ctx context.Context, session transport.Session, talks func() []sap.Talk,
	receive func(context.Context, transport.Session) error,
) error {
	var previous, none transport.Session
	var failure string
	for {
		picked, err := s.stayOn(ctx, &guide{talks: talks, tuned: session, failure: failure}, receive)
		switch {
		case ctx.Err() != nil:
			return err
		case picked != none:
			previous, session, failure = session, picked, ""
		case err != nil && previous != none:
			previous, session, failure = none, previous, fmt.Sprintf("Cannot watch %v: %v", session, err)
		default:
			return err
		}
		s.startAfresh()
	}
}

func (s *Server) stayOn(ctx context.Context, g *guide, receive func(context.Context, transport.Session) error) (picked transport.Session, err error) {
	ctx, g.leave = context.WithCancel(ctx)
	defer g.leave()
	s.mu.Lock()
	s.guide = g
	s.publish()
	s.mu.Unlock()

	err = receive(ctx, g.tuned)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.guide = nil
	return g.picked, err
}

// startAfresh forgets what belongs to one talk. What suits the viewer's link stays.
func (s *Server) startAfresh() {
	s.main.blank()
	s.second.blank()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats = receiver.Stats{State: receiver.Waiting}
	s.choice.Layers, s.choice.Swapped = 0, false
}

// pick takes only a session that is announced, so a page cannot have just any group joined.
func (s *Server) pick(session string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.guide
	if g == nil {
		return errors.New("this reception cannot change to another talk")
	}
	for _, talk := range g.talks() {
		if talk.Session.String() != session {
			continue
		}
		if talk.Session != g.tuned {
			g.picked = talk.Session
			g.leave()
		}
		return nil
	}
	return errors.New("that talk is no longer announced")
}
