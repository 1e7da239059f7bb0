package viewer

import (
	"context"
	"errors"
	"fmt"

	"github.com/layercast/layercast/internal/proto/sap"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// talkSelector knows which talks are on, and which is being watched.
type talkSelector struct {
	talks   func() []sap.Talk
	current transport.Session
	picked  transport.Session // to be watched next, if valid
	cancel  context.CancelFunc
	failure string // why the last pick came to nothing
}

// talkList is the talkSelector as the page reads it.
type talkList struct {
	Current string      `json:"tuned"`
	Talks   []talkEntry `json:"talks"`
	Failure string      `json:"failure,omitempty"`
}

type talkEntry struct {
	Session string `json:"session"`
	Name    string `json:"name"`
	Private bool   `json:"private"`
}

func (sel *talkSelector) talkList() *talkList {
	p := &talkList{Current: sel.current.String(), Talks: []talkEntry{}, Failure: sel.failure}
	for _, talk := range sel.talks() {
		p.Talks = append(p.Talks, talkEntry{talk.Session.String(), talk.Name, talk.Private})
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
		picked, err := s.receiveUntilPicked(ctx, &talkSelector{talks: talks, current: session, failure: failure}, receive)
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
		s.resetTalk()
	}
}

func (s *Server) receiveUntilPicked(ctx context.Context, sel *talkSelector, receive func(context.Context, transport.Session) error) (picked transport.Session, err error) {
	ctx, sel.cancel = context.WithCancel(ctx)
	defer sel.cancel()
	s.mu.Lock()
	s.selector = sel
	s.publish()
	s.mu.Unlock()

	err = receive(ctx, sel.current)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.selector = nil
	return sel.picked, err
}

// resetTalk forgets what belongs to one talk. What suits the viewer's link stays.
func (s *Server) resetTalk() {
	s.main.blank()
	s.second.blank()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stats = receiver.Stats{State: receiver.Waiting}
	s.choice.Layers, s.choice.SecondLayers, s.choice.Swapped = 0, 0, false
	s.cues, s.key.setAside = nil, false
}

// pick takes only a session that is announced, so a page cannot have just any group joined.
func (s *Server) pick(session string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	sel := s.selector
	if sel == nil {
		return errors.New("this reception cannot change to another talk")
	}
	for _, talk := range sel.talks() {
		if talk.Session.String() != session {
			continue
		}
		if talk.Session != sel.current {
			sel.picked = talk.Session
			sel.cancel()
		}
		return nil
	}
	return errors.New("that talk is no longer announced")
}
