package gateway

import (
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/igmp"
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/transport"
)

const (
	// Feedback goes out soon after a loss, often for a while after that, and else seldom.
	urgentInterval = 10 * time.Millisecond
	lossyInterval  = 25 * time.Millisecond
	idleInterval   = 100 * time.Millisecond
	lossyTime      = 5 * time.Second

	// Feedback is also urgent before the ACK bitmap can overrun, and when the budget
	// has risen by this share.
	maxUnacknowledged = tunnel.AckWindow / 4
	urgentBudgetRise  = 1.0 / 8

	// A change of groups is reported so many times, as nothing acknowledges it. This is
	// IGMP's robustness variable.
	robustness     = 4
	changeInterval = 30 * time.Millisecond
	// maxRecords keeps an update within 1280 bytes, feedback included.
	maxRecords = 24

	never = time.Duration(math.MaxInt64 / 2)
)

// reporter makes the membership reports, and the feedback that rides on them to a
// layercast relay.
type reporter struct {
	wanted   wire.GroupSet
	feedback tunnel.Feedback // as last sent
	queried  bool            // the relay has asked for every group

	repeats    [wire.MaxGroups]uint8 // times that each group's change is yet to be reported
	repeating  bool
	lastReport time.Duration

	losses         lossDetector
	unacknowledged int // messages since the last feedback, lost or not
	newLoss        bool
}

func newReporter(session transport.Session) reporter {
	return reporter{feedback: tunnel.Feedback{Session: session}, losses: newLossDetector()}
}

// want sets the groups. Only the latest set before a step is reported.
func (r *reporter) want(groups wire.GroupSet) { r.wanted = groups }

func (r *reporter) handleQuery() { r.queried = true }

// acknowledge records a Data message by its ID.
func (r *reporter) acknowledge(id uint16, at time.Duration) {
	r.losses.add(id, at)
	r.unacknowledged++
}

// settle returns how many more messages count as lost, and when more may.
func (r *reporter) settle(now time.Duration) (lost int, next time.Duration) {
	lost, next = r.losses.settle(now)
	r.unacknowledged += lost
	r.newLoss = r.newLoss || lost > 0
	return lost, next
}

// step returns the reports that are due, and when it must next be called.
func (r *reporter) step(relay peer, request *tunnel.RepairRequest, now time.Duration) (reports []igmp.Report, next time.Duration) {
	changed := r.wanted != r.feedback.Groups
	if changed {
		r.startRepeats()
	}
	if changed || r.queried || now >= r.lastReport+r.interval(relay, request, now) {
		reports = r.report(relay, request, now)
	}
	return reports, r.lastReport + r.interval(relay, request, now)
}

func (r *reporter) startRepeats() {
	for n := range wire.MaxGroups {
		if r.wanted.Has(n) != r.feedback.Groups.Has(n) {
			r.repeats[n] = robustness
		}
	}
	r.feedback.Groups = r.wanted
}

// interval returns the time from the last report to the next.
func (r *reporter) interval(relay peer, request *tunnel.RepairRequest, now time.Duration) time.Duration {
	interval := never // until the next query
	if relay.extended && request.Scheme != tunnel.None {
		interval = r.feedbackInterval(request, now)
	}
	if r.repeating {
		interval = min(interval, changeInterval)
	}
	return interval
}

func (r *reporter) feedbackInterval(request *tunnel.RepairRequest, now time.Duration) time.Duration {
	budgetRose := float64(request.Budget) > (1+urgentBudgetRise)*float64(r.feedback.Budget)
	switch {
	case r.newLoss || r.unacknowledged > maxUnacknowledged || budgetRose:
		return urgentInterval
	case now-r.losses.newestAt >= flowTimeout:
		return never
	case now-r.losses.declaredAt < lossyTime:
		return lossyInterval
	}
	return idleInterval
}

func (r *reporter) report(relay peer, request *tunnel.RepairRequest, now time.Duration) (reports []igmp.Report) {
	for records := range slices.Chunk(r.takeRecords(relay.extended), maxRecords) {
		reports = append(reports, igmp.Report{Records: records})
	}
	r.feedback.RepairRequest = *request
	if relay.extended && len(reports) > 0 {
		r.feedback.Sequence++
		r.feedback.RoundTrip = relay.roundTrip
		r.feedback.Acks = r.losses.acks
		r.feedback.AckDelay = now - r.losses.newestAt
		reports[0].Extra = r.feedback.Marshal()
	}
	r.lastReport = now
	r.unacknowledged = 0
	r.queried, r.newLoss = false, false
	return reports
}

// takeRecords returns the changes that are still to be repeated, and after a query
// every group. Feedback needs one record to ride on.
func (r *reporter) takeRecords(withFeedback bool) (records []igmp.Record) {
	r.repeating = false
	for n := range wire.MaxGroups {
		change := r.repeats[n] > 0
		if change {
			r.repeats[n]--
			r.repeating = r.repeating || r.repeats[n] > 0
		}
		needRecord := withFeedback && len(records) == 0
		stated := r.wanted.Has(n) && (r.queried || needRecord)
		if change || stated {
			group := r.feedback.Session.RTP(n)
			records = append(records, igmp.Record{Group: group.Addr.Addr(), Source: group.Source, Wanted: r.wanted.Has(n), Change: change})
		}
	}
	return records
}
