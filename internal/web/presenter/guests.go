package presenter

import (
	"crypto/rand"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/layercast/layercast/internal/media/capture"
)

const (
	maxGuests    = 16
	maxGuestName = 40 // characters
	// guestTimeout is how long a guest's page may be silent. A browser lets a hidden tab ask only once a minute.
	guestTimeout = 150 * time.Second
)

// guest is someone with the link who has asked to share a screen.
type guest struct {
	ID       string `json:"id"` // known only to them and the presenter
	Name     string `json:"name"`
	Admitted bool   `json:"admitted"`
	heard    time.Time
}

type guestsState struct {
	Link string  `json:"link"` // empty while there is none
	List []guest `json:"list"`
}

// guests holds who has asked, and admits one of them at a time.
type guests struct {
	site   *guestSite
	target Picture

	mutex  sync.Mutex // guards the rest, and the site
	list   []guest
	screen capture.PeekSource // the admitted guest's. Each gets a new one, so nothing of the last can reach it.
}

func newGuests(c GuestConfig, talkName string, target Picture) (g *guests, err error) {
	g = &guests{target: target}
	g.site, err = newGuestSite(c, g.routes(talkName))
	return g, err
}

func (g *guests) state() guestsState {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.remove(func(one guest) bool { return time.Since(one.heard) > guestTimeout && !g.sending(one) })
	return guestsState{Link: g.site.link, List: append([]guest{}, g.list...)}
}

func (g *guests) sending(one guest) bool { return one.Admitted && capture.Trouble(g.screen) == "" }

// invite makes the link, unless there is one.
func (g *guests) invite() error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	return g.site.open()
}

// withdraw ends the link, and sends away all who used it.
func (g *guests) withdraw() {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.site.close()
	g.remove(func(guest) bool { return true })
}

// admit puts a guest in the place of any other, who goes back to waiting.
func (g *guests) admit(id string) error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	one := g.find(id)
	if one == nil {
		return errors.New("that guest has left")
	}
	if one.Admitted {
		return nil
	}
	screen, err := capture.OpenGuest(g.target.Format(), g.target.Options)
	if err != nil {
		return err
	}
	g.closeScreen()
	one.Admitted, g.screen = true, screen
	g.target.SetGuest(screen)
	return nil
}

func (g *guests) dismiss(id string) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.remove(func(one guest) bool { return one.ID == id })
}

func (g *guests) remove(gone func(guest) bool) {
	if slices.ContainsFunc(g.list, func(one guest) bool { return one.Admitted && gone(one) }) {
		defer g.closeScreen()
	}
	g.list = slices.DeleteFunc(g.list, gone)
}

func (g *guests) closeScreen() {
	if g.screen == nil {
		return
	}
	g.target.SetGuest(nil)
	g.screen.Close()
	g.screen = nil
	for i := range g.list {
		g.list[i].Admitted = false
	}
}

func (g *guests) find(id string) *guest {
	if i := slices.IndexFunc(g.list, func(one guest) bool { return one.ID == id }); i >= 0 {
		return &g.list[i]
	}
	return nil
}

// routes are those of the guest's page.
func (g *guests) routes(talkName string) http.Handler {
	routes := http.NewServeMux()
	servePage(routes, "guest.html")
	routes.HandleFunc("GET /talk", func(w http.ResponseWriter, _ *http.Request) {
		format := g.target.Format()
		writeJSON(w, map[string]any{"name": talkName, "width": format.Width, "height": format.Height, "frameRate": 1 / format.FrameTime(1).Seconds()})
	})
	routes.HandleFunc("POST /guests", g.serveRequest)
	routes.HandleFunc("GET /guests/{id}", g.serveGuest)
	routes.HandleFunc("DELETE /guests/{id}", func(_ http.ResponseWriter, r *http.Request) { g.dismiss(r.PathValue("id")) })
	routes.HandleFunc("/guests/{id}/whip", g.serveWHIP)
	routes.HandleFunc("/guests/{id}/whip/", g.serveWHIP)
	return routes
}

func (g *guests) serveRequest(w http.ResponseWriter, r *http.Request) {
	cmd, ok := readCommand(w, r)
	if !ok {
		return
	}
	name := []rune(strings.Join(strings.Fields(cmd.Text), " "))
	one := guest{ID: rand.Text(), Name: string(name[:min(len(name), maxGuestName)]), heard: time.Now()}
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if len(g.list) == maxGuests {
		http.Error(w, "too many are waiting: ask the speaker to make room", http.StatusServiceUnavailable)
		return
	}
	g.list = append(g.list, one)
	writeJSON(w, one)
}

func (g *guests) serveGuest(w http.ResponseWriter, r *http.Request) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	one := g.find(r.PathValue("id"))
	if one == nil {
		http.NotFound(w, r)
		return
	}
	one.heard = time.Now()
	writeJSON(w, one)
}

func (g *guests) serveWHIP(w http.ResponseWriter, r *http.Request) {
	g.mutex.Lock()
	one, screen := g.find(r.PathValue("id")), g.screen
	admitted := one != nil && one.Admitted
	g.mutex.Unlock()
	if !admitted {
		http.Error(w, "the speaker has not admitted you", http.StatusForbidden)
		return
	}
	screen.About().Browser.ServeHTTP(w, r)
}
