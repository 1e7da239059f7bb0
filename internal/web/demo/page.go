package demo

import (
	"embed"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/layercast/layercast/internal/web/viewer"
)

//go:embed web
var web embed.FS

// setup is what the page needs to lay itself out.
type setup struct {
	Session   string    `json:"session"`
	Interface string    `json:"interface"`
	Rates     []int     `json:"rates"`
	Groups    int       `json:"groups"`
	Profiles  []profile `json:"places"`
	Min       setting   `json:"least"`
	Max       setting   `json:"most"`
}

func (d *Demo) routes() *http.ServeMux {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		http.ServeFileFS(w, r, web, "web/demo.html")
	})
	routes.Handle("GET /demo/{file}", viewer.Files(web, "web"))
	routes.HandleFunc("GET /setup", d.serveSetup)
	for n, h := range d.hosts {
		routes.Handle(fmt.Sprintf("GET /seats/%d/feed", n), h.hub)
		routes.Handle(fmt.Sprintf("PUT /seats/%d/link", n), viewer.Command(h.changeLink))
	}
	return routes
}

func (d *Demo) serveSetup(w http.ResponseWriter, _ *http.Request) {
	plan := d.sender.Plan()
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(setup{ // fails only if the page has gone
		Session: d.Session().String(), Interface: d.Interface(),
		Rates: plan.Rates, Groups: plan.Groups,
		Profiles: profiles, Min: setting{Rate: minRate}, Max: setting{maxRate, maxLoss},
	})
}

func (h *host) changeLink(asked setting) error {
	if err := asked.validate(); err != nil {
		return err
	}
	h.network.set(h.profile.link(asked))
	return nil
}
