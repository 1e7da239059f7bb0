// Package presenter serves the page from which a talk is run, and the one from which
// a guest shares a screen.
package presenter

import (
	"crypto/rand"
	"crypto/subtle"
	"embed"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/layercast/layercast/internal/media/capture"
	"github.com/layercast/layercast/internal/media/gate"
	"github.com/layercast/layercast/internal/web/share"
	"github.com/layercast/layercast/internal/web/viewer"
)

//go:embed web
var web embed.FS

// maxCommand is in bytes, and holds the longest caption.
const maxCommand = 4 << 10

// Talk is what the page runs. Its methods are called from any goroutine.
type Talk interface {
	Status() Status
	GoLive()
	End()
	Caption(text string) error
}

// Picture is one of the talk's, and the options with which its source was opened.
type Picture struct {
	*gate.Picture
	Options capture.Options
}

// Config describes a page.
type Config struct {
	Addr     string // as viewer.Listen takes it
	Name     string
	Link     string // at which the audience watches; empty for none
	Command  string // with which they watch by multicast
	Talk     Talk
	Pictures []Picture
	Sound    *gate.Sound // nil for none
	// Microphone says that the sound comes from one, or could.
	Microphone bool
	// BrowserSound is the picture whose browser is to send the sound too, or -1.
	BrowserSound int
	Guests       GuestConfig
}

// Server serves the presenter's page.
type Server struct {
	config   Config
	secret   string
	site     *viewer.Site
	previews []*preview
	devices  *devices
	guests   *guests
}

// Listen starts to serve the page.
func Listen(c Config) (*Server, error) {
	s := &Server{config: c, secret: rand.Text(), devices: &devices{config: c}}
	for _, p := range c.Pictures {
		s.previews = append(s.previews, newPreview(p.Picture))
	}
	var err error
	// A guest's screen takes the place of the slides, if there are any.
	if s.guests, err = newGuests(c.Guests, c.Name, c.Pictures[len(c.Pictures)-1]); err != nil {
		return nil, err
	}
	routes := http.NewServeMux()
	routes.Handle("/", withSecret(s.secret, s.routes()))
	if s.site, err = viewer.Listen(c.Addr, routes); err != nil {
		return nil, err
	}
	return s, nil
}

// URL returns the page's address, with its secret.
func (s *Server) URL() string { return s.site.URL() + s.secret + "/" }

// Close stops serving, and sends any guest away.
func (s *Server) Close() error {
	s.guests.withdraw()
	s.devices.close()
	return s.site.Close()
}

// withSecret serves next below a first path element that must be the secret.
func withSecret(secret string, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Referrer-Policy", "no-referrer")
		given, _, below := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
		switch {
		case subtle.ConstantTimeCompare([]byte(given), []byte(secret)) != 1:
			http.Error(w, "This address is incomplete or out of date: use the whole of the one that you were given.", http.StatusForbidden)
		case !below:
			http.Redirect(w, r, "/"+secret+"/", http.StatusFound)
		default:
			http.StripPrefix("/"+secret, next).ServeHTTP(w, r)
		}
	}
}

// command is the body of any POST from the pages.
type command struct {
	On   bool
	ID   string
	Text string
}

func (s *Server) routes() http.Handler {
	c, routes := s.config, http.NewServeMux()
	servePage(routes, "presenter.html")
	routes.HandleFunc("GET /state", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, s.state()) })
	routes.HandleFunc("GET /devices", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, listDevices()) })
	routes.HandleFunc("GET /link.png", func(w http.ResponseWriter, r *http.Request) { serveQR(w, r, c.Link) })
	routes.Handle("POST /live", always(c.Talk.GoLive))
	routes.Handle("POST /end", answerFirst(c.Talk.End))
	routes.Handle("POST /caption", obey(func(cmd command) error { return c.Talk.Caption(cmd.Text) }))
	routes.Handle("POST /microphone", obey(func(cmd command) error { return s.devices.chooseMicrophone(cmd.ID) }))
	routes.Handle("POST /mute", obey(func(cmd command) error {
		if c.Sound == nil {
			return errors.New("this talk has no sound")
		}
		c.Sound.SetMuted(cmd.On)
		return nil
	}))
	for i, p := range c.Pictures {
		path := "/pictures/" + strconv.Itoa(i)
		routes.Handle("GET "+path+"/preview", s.previews[i])
		routes.Handle("POST "+path+"/camera", obey(func(cmd command) error { return s.devices.chooseCamera(p, cmd.ID) }))
		routes.Handle("POST "+path+"/hide", obey(func(cmd command) error {
			p.SetHidden(cmd.On)
			return nil
		}))
		if endpoint := p.About().Browser; endpoint != nil {
			routes.Handle(path+"/whip", endpoint)
			routes.Handle(path+"/whip/", endpoint)
		}
	}
	routes.Handle("POST /guests/invite", obey(func(command) error { return s.guests.invite() }))
	routes.Handle("POST /guests/withdraw", always(s.guests.withdraw))
	routes.Handle("POST /guests/admit", obey(func(cmd command) error { return s.guests.admit(cmd.ID) }))
	routes.Handle("POST /guests/dismiss", obey(func(cmd command) error {
		s.guests.dismiss(cmd.ID)
		return nil
	}))
	return routes
}

// servePage serves a page at the root, with its scripts and styles beside it.
func servePage(routes *http.ServeMux, name string) {
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, web, "web/"+name) })
	routes.Handle("GET /files/{file}", viewer.Files(web, "web"))
}

func readCommand(w http.ResponseWriter, r *http.Request) (cmd command, ok bool) {
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxCommand)).Decode(&cmd)
	if err != nil && !errors.Is(err, io.EOF) {
		http.Error(w, "the command is too long, or is not JSON", http.StatusBadRequest)
		return cmd, false
	}
	return cmd, true
}

// obey carries out a command. Its error is for the page to show.
func obey(act func(command) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		cmd, ok := readCommand(w, r)
		if !ok {
			return
		}
		if err := act(cmd); err != nil {
			http.Error(w, err.Error(), http.StatusConflict)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
}

func always(act func()) http.HandlerFunc {
	return obey(func(command) error {
		act()
		return nil
	})
}

// answerFirst is for a command that closes the server.
func answerFirst(act func()) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusNoContent)
		_ = http.NewResponseController(w).Flush() // the talk ends, whoever hears of it
		act()
	}
}

func writeJSON(w http.ResponseWriter, value any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // the page asks again
}

func serveQR(w http.ResponseWriter, r *http.Request, link string) {
	code, err := share.NewQR(link)
	if link == "" || err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", "image/png")
	_, _ = w.Write(code.PNG()) // the link stands beside it
}
