package wire

import "time"

const (
	// maxMembers bounds the table. Past it, an audience is undercounted.
	maxMembers = 1 << 14
	// reportShare is the part of the base layer's rate that all receivers'
	// reports together may use; the sender's take about three hundredths more.
	reportShare = 0.01
	// reportBits is the size of a receiver's report, with IPv6 headers.
	reportBits        = 8 * 116
	minReportInterval = 4 * time.Second
)

// Members holds the receivers heard in RTCP, whose number sets how often each
// may report (RFC 3550, section 6.3). The zero value is empty.
type Members struct {
	heard map[uint32]member
}

type member struct {
	at          time.Duration
	level, lost uint8 // lost is in 256ths
}

// Hear notes a receiver's packet.
func (m *Members) Hear(c *Control, now time.Duration) {
	if m.heard == nil {
		m.heard = make(map[uint32]member)
	}
	entry, known := m.heard[c.SSRC]
	noRoom := !known && len(m.heard) == maxMembers
	if c.Bye || noRoom {
		delete(m.heard, c.SSRC)
		return
	}
	entry.at = now
	if c.Viewer != nil {
		entry.level = uint8(c.Viewer.Level)
	}
	if c.Reception != nil {
		entry.lost = c.Reception.FractionLost
	}
	m.heard[c.SSRC] = entry
}

// Expire forgets receivers that have missed several reports.
func (m *Members) Expire(now time.Duration, baseRate int) {
	timeout := 8 * m.Interval(baseRate)
	for ssrc, entry := range m.heard {
		if now-entry.at > timeout {
			delete(m.heard, ssrc)
		}
	}
}

// Count returns the number of receivers.
func (m *Members) Count() int { return len(m.heard) }

// Each tells what every receiver last reported, in no order.
func (m *Members) Each(tell func(level int, loss float64)) {
	for _, entry := range m.heard {
		tell(int(entry.level), float64(entry.lost)/256)
	}
}

// Interval returns the least time between one receiver's reports.
func (m *Members) Interval(baseRate int) time.Duration {
	seconds := float64(len(m.heard)+1) * reportBits / (reportShare * float64(baseRate))
	return max(time.Duration(min(seconds, 1e6)*float64(time.Second)), minReportInterval)
}
