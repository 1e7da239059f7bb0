package sender

import "time"

const statsInterval = time.Second

// Stats is a snapshot of a broadcast. Rates are IP bits a second since the
// previous snapshot; counts run from the start.
type Stats struct {
	Time       float64 `json:"time"` // seconds since the start
	Frames     uint64  `json:"frames"`
	Packets    uint64  `json:"packets"`
	Rate       int     `json:"rate"` // video and its RTCP
	ParityRate int     `json:"parity_rate"`
	Viewers    int     `json:"viewers"` // receivers heard in RTCP reports
}

// meter counts what has been sent.
type meter struct {
	frames, packets uint64

	since         time.Duration
	video, parity int64 // IP bytes since then
}

func (m *meter) snapshot(now time.Duration, viewers int) Stats {
	seconds := max(now-m.since, time.Millisecond).Seconds()
	stats := Stats{
		Time: now.Seconds(), Frames: m.frames, Packets: m.packets, Viewers: viewers,
		Rate: int(float64(8*m.video) / seconds), ParityRate: int(float64(8*m.parity) / seconds),
	}
	m.since, m.video, m.parity = now, 0, 0
	return stats
}
