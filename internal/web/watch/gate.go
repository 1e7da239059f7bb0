package watch

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"io"
	"maps"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/layercast/layercast/internal/config"
)

const (
	// maxBody bounds a request's, in bytes. Only a passphrase comes in one.
	maxBody = 4 << 10

	// An address may be wrong so many times at once, and then once in each interval.
	maxGuesses    = 10
	guessInterval = 5 * time.Second
	// maxGuessers bounds the addresses that are remembered. Any more share one allowance.
	maxGuessers = 1 << 14
)

// gate gives a token for the passphrase, and lets through only paths that hold it.
// The token is random, so it says nothing of the passphrase and cannot be guessed.
type gate struct {
	passphrase [sha256.Size]byte // hashed, so that comparing takes the same time for any guess
	token      string
	proxied    bool // a proxy on this machine may say who is asking

	mu       sync.Mutex
	guessers map[netip.Prefix]*rate.Limiter
	swept    time.Time
}

func newGate(passphrase string, proxied bool) *gate {
	return &gate{
		passphrase: sha256.Sum256([]byte(passphrase)), token: strings.ToLower(rand.Text()), proxied: proxied,
		guessers: map[netip.Prefix]*rate.Limiter{},
	}
}

// prefix is what goes before a path of media. A nil gate needs none.
func (g *gate) prefix() string {
	if g == nil {
		return ""
	}
	return "key/" + g.token + "/"
}

func (g *gate) protect(next http.Handler) http.HandlerFunc {
	prefix := "/" + g.prefix()
	inside := http.StripPrefix(strings.TrimSuffix(prefix, "/"), next)
	return func(w http.ResponseWriter, r *http.Request) {
		given := r.URL.Path[:min(len(r.URL.Path), len(prefix))]
		if subtle.ConstantTimeCompare([]byte(given), []byte(prefix)) == 0 {
			http.Error(w, "This talk is private. Its page gives a link for players, in return for the passphrase.", http.StatusForbidden)
			return
		}
		inside.ServeHTTP(w, r)
	}
}

// unlock takes a passphrase as its body, and answers with the prefix.
func (g *gate) unlock(w http.ResponseWriter, r *http.Request) {
	guess, err := io.ReadAll(r.Body)
	if err != nil {
		http.Error(w, "That is too long for a passphrase.", http.StatusRequestEntityTooLarge)
		return
	}
	switch allowed, right := g.try(g.visitor(r), string(guess), time.Now()); {
	case !allowed:
		w.Header().Set("Retry-After", strconv.Itoa(int(guessInterval.Seconds())))
		http.Error(w, "Too many wrong passphrases have come from your network. Wait a few seconds, and try again.", http.StatusTooManyRequests)
	case !right:
		http.Error(w, "That is not the passphrase. Check it with the speaker.", http.StatusForbidden)
	default:
		_, _ = io.WriteString(w, g.prefix())
	}
}

// visitor returns who is guessing. A proxy adds the address that it sees at the end
// of X-Forwarded-For, and what comes before that is anyone's claim.
func (g *gate) visitor(r *http.Request) netip.Prefix {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	if g.proxied && peer.Addr().IsLoopback() {
		forwarded := strings.Join(r.Header.Values("X-Forwarded-For"), ",")
		last := forwarded[strings.LastIndexByte(forwarded, ',')+1:]
		if addr, err := netip.ParseAddr(strings.TrimSpace(last)); err == nil {
			return networkOf(addr)
		}
	}
	return networkOf(peer.Addr())
}

// try charges only wrong guesses, so a crowd behind one address all get in.
func (g *gate) try(visitor netip.Prefix, guess string, now time.Time) (allowed, right bool) {
	hash := sha256.Sum256([]byte(config.CleanPassphrase(guess)))
	g.mu.Lock()
	defer g.mu.Unlock()
	allowance := g.allowance(visitor, now)
	if allowance.TokensAt(now) < 1 {
		return false, false
	}
	right = subtle.ConstantTimeCompare(hash[:], g.passphrase[:]) == 1
	if !right {
		allowance.AllowN(now, 1)
	}
	return true, right
}

func (g *gate) allowance(visitor netip.Prefix, now time.Time) *rate.Limiter {
	if now.Sub(g.swept) > guessInterval {
		g.swept = now
		maps.DeleteFunc(g.guessers, func(_ netip.Prefix, l *rate.Limiter) bool { return l.TokensAt(now) >= maxGuesses })
	}
	if g.guessers[visitor] == nil && len(g.guessers) >= maxGuessers {
		visitor = netip.Prefix{}
	}
	if g.guessers[visitor] == nil {
		g.guessers[visitor] = rate.NewLimiter(rate.Every(guessInterval), maxGuesses)
	}
	return g.guessers[visitor]
}
