package presenter

import "github.com/layercast/layercast/sender"

// Status is how the talk is going.
type Status struct {
	Live       bool         `json:"live"`
	Stats      sender.Stats `json:"stats"` // before it is live, only its Trouble
	WebViewers int          `json:"webViewers"`
	Captions   bool         `json:"captions"` // they can be typed
	Recording  *Recording   `json:"recording"`
}

// Recording is the file that the talk is recorded in.
type Recording struct {
	Name string `json:"name"`
	Size int64  `json:"size"` // bytes
	Free int64  `json:"free"` // bytes; negative if that is unknown
}

// state is all that the page shows, but for the pictures. state.js has its type too.
type state struct {
	Status
	Name     string         `json:"name"`
	Link     string         `json:"link"`
	Command  string         `json:"command"`
	Pictures []pictureState `json:"pictures"`
	Sound    *soundState    `json:"sound"`
	Guests   guestsState    `json:"guests"`
}

type pictureState struct {
	Hidden    bool    `json:"hidden"`
	Camera    string  `json:"camera"`  // the path of one that can be changed
	Browser   bool    `json:"browser"` // the page is its source
	WithSound bool    `json:"withSound"`
	Width     int     `json:"width"`
	Height    int     `json:"height"`
	FrameRate float64 `json:"frameRate"`
}

type soundState struct {
	Muted      bool    `json:"muted"`
	Level      float64 `json:"level"`
	Source     string  `json:"source"`
	Microphone bool    `json:"microphone"` // it can be changed
}

func (s *Server) state() state {
	c := s.config
	now := state{Status: c.Talk.Status(), Name: c.Name, Link: c.Link, Command: c.Command, Guests: s.guests.state()}
	for i, p := range c.Pictures {
		about, format := p.About(), p.Format()
		now.Pictures = append(now.Pictures, pictureState{
			Hidden: p.Hidden(), Camera: about.Camera, Browser: about.Browser != nil, WithSound: i == c.BrowserSound,
			Width: format.Width, Height: format.Height, FrameRate: 1 / format.FrameTime(1).Seconds(),
		})
	}
	if c.Sound != nil {
		now.Sound = &soundState{Muted: c.Sound.Muted(), Level: c.Sound.Meter().Level(), Source: c.Sound.Name(), Microphone: c.Microphone}
	}
	return now
}
