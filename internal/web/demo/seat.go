package demo

import (
	"fmt"
	"time"

	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/web/viewer"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/transport"
)

// The reach of the sliders.
const (
	minRate = 100_000
	maxRate = 20_000_000
	maxLoss = 0.4
)

// setting is the part of a link that the page can change.
type setting struct {
	Rate int     `json:"rate"` // bits a second
	Loss float64 `json:"loss"` // share of packets
}

func (s setting) validate() error {
	if s.Rate < minRate || s.Rate > maxRate || s.Loss < 0 || s.Loss > maxLoss {
		return fmt.Errorf("a link takes a rate from %s to %s and a loss from 0 to %v", units.FormatRate(minRate), units.FormatRate(maxRate), maxLoss)
	}
	return nil
}

// place is where a member of the audience sits.
type place struct {
	Name    string  `json:"name"`
	Initial setting `json:"initial"`
	delay   time.Duration
}

var places = []place{
	{"Campus", setting{Rate: 10_000_000}, time.Millisecond},
	{"Lossy Wi-Fi", setting{Rate: 2_000_000, Loss: 0.1}, 5 * time.Millisecond},
	{"Slow home line", setting{Rate: 300_000}, 25 * time.Millisecond},
}

// seat is one receiver behind its link.
type seat struct {
	place    place
	network  *shapedNetwork
	receiver *receiver.Receiver
	feed     *viewer.Feed
}

// report is what the page hears of a seat. The link is in every report, so
// that all open pages agree on it.
type report struct {
	receiver.Stats
	Link setting `json:"link"`
}

func newSeat(p place, network transport.Network, session transport.Session) (*seat, error) {
	s := &seat{place: p, network: shape(network, p.link(p.Initial)), feed: viewer.NewFeed()}
	var err error
	s.receiver, err = receiver.New(receiver.Config{Network: s.network, Session: session, Sink: s.feed, Report: s.report})
	return s, err
}

func (p place) link(s setting) link.Params {
	params := link.Shaped(s.Rate)
	params.Loss, params.Delay = s.Loss, p.delay
	return params
}

func (s *seat) report(stats receiver.Stats) {
	params := s.network.params.Load()
	s.feed.Publish(report{stats, setting{params.Rate, params.Loss}})
}
