package hls

import "encoding/json"

// indexName is the document that our own page reads in place of playlists. It works
// out segments' addresses, so the index stays small however long the window is.
const indexName = "talk.json"

// index is as watch/web/talk.js reads it. Times are seconds on the time line.
type index struct {
	Talk
	Instance   string       `json:"instance"`
	Start      float64      `json:"start"`
	Edge       float64      `json:"edge"`
	Renditions []indexEntry `json:"renditions"`
}

type indexEntry struct {
	Format
	ID    string  `json:"id"`
	First int     `json:"first"`
	Last  int     `json:"last"`
	Ended bool    `json:"ended,omitempty"`
	Phase float64 `json:"phase"`
	Rate  int     `json:"rate"`
}

func (s *Store) index() []byte {
	x := index{Talk: s.talk, Instance: s.instance, Start: StartOf(s.first).Seconds(), Edge: s.edge.Seconds(), Renditions: []indexEntry{}}
	for _, r := range s.renditions {
		x.Renditions = append(x.Renditions, indexEntry{
			Format: r.Format, ID: r.id, First: r.first, Last: r.last, Ended: r.ended,
			Phase: float64(r.phase.Milliseconds()) / 1000, Rate: r.recentRate(),
		})
	}
	text, _ := json.Marshal(x) // it holds nothing that JSON lacks
	return text
}
