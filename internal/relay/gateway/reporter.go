package gateway

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/relay/amt"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// Notes go out soon after a loss, often for a while after that, and else seldom.
	lossInterval  = 10 * time.Millisecond
	lossyInterval = 25 * time.Millisecond
	calmInterval  = 100 * time.Millisecond
	lossMemory    = 5 * time.Second

	// A change of groups is told so many times, as nothing acknowledges it.
	repeats        = 4
	repeatInterval = 30 * time.Millisecond
	// maxRecords keeps an update within 1280 bytes, note included.
	maxRecords = 24

	never = time.Duration(math.MaxInt64 / 2)
)

// reporter sends the updates: AMT's records of groups and, to a layercast relay, notes.
type reporter struct {
	wanted  tunnel.Groups
	note    tunnel.Feedback
	queried bool // the relay has asked for every group

	owed     [tunnel.MaxGroups]uint8 // times that each group's change is yet to be told
	changing bool
	sent     time.Duration
	budget   int // in the last note

	newest  time.Duration // when the receipt's newest message came
	untold  int           // arrivals since the last note
	lossy   time.Duration // until when
	newLoss bool
}

// arrive records a message, and returns how many it has skipped.
func (r *reporter) arrive(label uint16, at time.Duration) int {
	skipped := r.note.Acks.Add(label)
	if r.note.Acks.Newest == label&tunnel.NumberMask {
		r.newest = at
	}
	if r.untold += 1 + skipped; skipped > 0 {
		r.newLoss, r.lossy = true, at+lossMemory
	}
	return skipped
}

// step sends an update when one is due, and returns when it must next be called.
func (r *reporter) step(h *handshake, now time.Duration, send sendFunc) time.Duration {
	if !h.open() {
		return never
	}
	changed := r.wanted != r.note.Groups
	for n := 0; changed && n < tunnel.MaxGroups; n++ {
		if r.wanted.Has(n) != r.note.Groups.Has(n) {
			r.owed[n] = repeats
		}
	}
	r.note.Groups = r.wanted
	if changed || r.queried || now >= r.sent+r.interval(h, now) {
		r.update(h, now, send)
	}
	return r.sent + r.interval(h, now)
}

func (r *reporter) interval(h *handshake, now time.Duration) time.Duration {
	mending := h.ours && r.note.Scheme != tunnel.None
	switch {
	case mending && (r.newLoss || r.untold > tunnel.AckWindow/4 || r.note.Budget > r.budget+r.budget/8):
		return lossInterval
	case mending && now < r.lossy && now-r.newest < refreshInterval:
		return lossyInterval
	case r.changing:
		return repeatInterval
	case mending && now-r.newest < refreshInterval:
		return calmInterval
	}
	return never // until the next query
}

func (r *reporter) update(h *handshake, now time.Duration, send sendFunc) {
	var records []igmp.Record
	r.changing = false
	for n := range tunnel.MaxGroups {
		// A note needs one record to ride on.
		if r.owed[n] > 0 || r.wanted.Has(n) && (r.queried || h.ours && len(records) == 0) {
			group := h.session.RTP(n)
			records = append(records, igmp.Record{Group: group.Addr.Addr(), Source: group.Source, Wanted: r.wanted.Has(n), Change: r.owed[n] > 0})
		}
		if r.owed[n] > 0 {
			r.owed[n]--
			r.changing = r.changing || r.owed[n] > 0
		}
	}
	var note []byte
	if h.ours {
		r.note.Sequence++
		r.note.RoundTrip, r.note.AckDelay = h.roundTrip(), now-r.newest
		note = r.note.Marshal()
	}
	for some := range slices.Chunk(records, maxRecords) {
		report := igmp.Report{Records: some, Extra: note}
		send(h.relay, &amt.Message{Type: amt.Update, MAC: h.query.MAC, Nonce: h.query.Nonce, Body: report.Marshal()})
		note = nil
	}
	r.sent, r.budget, r.untold, r.queried, r.newLoss = now, r.note.Budget, 0, false, false
}
