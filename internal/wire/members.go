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

// Members counts the receivers heard in RTCP, which sets how often each may
// report (RFC 3550, section 6.3). The zero value is empty.
type Members struct {
	heard map[uint32]time.Duration
}

// Hear notes a receiver's packet.
func (m *Members) Hear(c *Control, now time.Duration) {
	if m.heard == nil {
		m.heard = make(map[uint32]time.Duration)
	}
	if _, known := m.heard[c.SSRC]; c.Bye {
		delete(m.heard, c.SSRC)
	} else if known || len(m.heard) < maxMembers {
		m.heard[c.SSRC] = now
	}
}

// Expire forgets receivers that have missed several reports.
func (m *Members) Expire(now time.Duration, baseRate int) {
	timeout := 8 * m.Interval(baseRate)
	for ssrc, heard := range m.heard {
		if now-heard > timeout {
			delete(m.heard, ssrc)
		}
	}
}

// Count returns the number of receivers.
func (m *Members) Count() int { return len(m.heard) }

// Interval returns the least time between one receiver's reports.
func (m *Members) Interval(baseRate int) time.Duration {
	seconds := float64(len(m.heard)+1) * reportBits / (reportShare * float64(baseRate))
	return max(time.Duration(min(seconds, 1e6)*float64(time.Second)), minReportInterval)
}
