package viewer

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/proto/secure"
	"github.com/layercast/layercast/receiver"
)

// maxPassphraseSize bounds one that is typed, in bytes of JSON.
const maxPassphraseSize = 4 << 10

// A lock is why a talk that is heard is not shown, as the page knows it.
const (
	lockPrivate  = "private"
	lockWrongKey = "wrong key"
	lockOpen     = "open" // and a key is given
)

func lockOf(stats receiver.Stats) string {
	switch {
	case stats.State == receiver.Playing:
	case strings.Contains(stats.Trouble, secure.NoKey):
		return lockPrivate
	case strings.Contains(stats.Trouble, secure.WrongKey):
		return lockWrongKey
	case strings.Contains(stats.Trouble, secure.NotPrivate):
		return lockOpen
	}
	return ""
}

// keyring is the passphrase of a reception, which the page may change.
type keyring struct {
	passphrase string
	setAside   bool               // for the sake of an open talk
	restart    context.CancelFunc // nil unless Unlock is running
	changed    bool
}

func (k *keyring) inUse() string {
	if k.setAside {
		return ""
	}
	return k.passphrase
}

func (k *keyring) use(passphrase string, setAside bool) {
	k.passphrase, k.setAside, k.changed = passphrase, setAside, true
	k.restart()
}

// Unlock calls receive with a passphrase, and again whenever the page gives another
// or does without. One that was typed is kept for later calls, in place of the given.
func (s *Server) Unlock(ctx context.Context, given string, receive func(ctx context.Context, passphrase string) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.key = keyring{passphrase: cmp.Or(s.key.passphrase, given)}
	for {
		attempt, cancel := context.WithCancel(ctx)
		s.key.restart, s.key.changed = cancel, false
		passphrase := s.key.inUse()

		s.mu.Unlock()
		err := receive(attempt, passphrase)
		cancel()
		s.mu.Lock()

		s.key.restart = nil
		if err != nil || ctx.Err() != nil || !s.key.changed {
			return err
		}
	}
}

// changeKey takes a passphrase, or "" to watch an open talk. It does so only while
// the talk is held back, so that no page can spoil one that is playing.
func (s *Server) changeKey(passphrase string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	passphrase = config.CleanPassphrase(passphrase)
	switch lock := s.lock(); {
	case lock == "":
		return errors.New("this reception is not waiting for a passphrase")
	case lock == lockOpen && passphrase == "":
		s.key.use(s.key.passphrase, true)
	case passphrase == "":
		return errors.New("the passphrase is empty")
	default:
		s.key.use(passphrase, false)
	}
	return nil
}

// lock needs the mutex held.
func (s *Server) lock() string {
	if s.key.restart == nil {
		return ""
	}
	return lockOf(s.stats)
}

// reviewKey takes the passphrase up again once a private talk follows an open one.
// It needs the mutex held.
func (s *Server) reviewKey() {
	if s.key.setAside && s.lock() == lockPrivate {
		s.key.use(s.key.passphrase, false)
	}
}
