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

// The range of the sliders.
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
	rateOK := s.Rate >= minRate && s.Rate <= maxRate
	lossOK := s.Loss >= 0 && s.Loss <= maxLoss
	if !rateOK || !lossOK {
		return fmt.Errorf("a link takes a rate from %s to %s and a loss from 0 to %v", units.FormatRate(minRate), units.FormatRate(maxRate), maxLoss)
	}
	return nil
}

// profile is a kind of link, as it is when the demo starts.
type profile struct {
	Name    string  `json:"name"`
	Initial setting `json:"initial"`
	delay   time.Duration
}

var profiles = []profile{
	{"Campus", setting{Rate: 10_000_000}, time.Millisecond},
	{"Lossy Wi-Fi", setting{Rate: 2_000_000, Loss: 0.1}, 5 * time.Millisecond},
	{"Slow home line", setting{Rate: 300_000}, 25 * time.Millisecond},
}

// host is one receiver behind its link.
type host struct {
	profile  profile
	network  *shapedNetwork
	receiver *receiver.Receiver
	hub      *viewer.Hub
}

// report is what the page hears of a host. The link is in every report, so
// that all open pages agree on it.
type report struct {
	receiver.Stats
	Link setting `json:"link"`
}

func newHost(p profile, network transport.Network, session transport.Session) (*host, error) {
	h := &host{profile: p, network: shape(network, p.link(p.Initial)), hub: viewer.NewHub()}
	var err error
	h.receiver, err = receiver.New(receiver.Config{Network: h.network, Session: session, Sink: h.hub, Report: h.report})
	return h, err
}

func (p profile) link(s setting) link.Params {
	params := link.Shaped(s.Rate)
	params.Loss, params.Delay = s.Loss, p.delay
	return params
}

func (h *host) report(stats receiver.Stats) {
	params := h.network.params.Load()
	h.hub.Publish(report{stats, setting{params.Rate, params.Loss}})
}
