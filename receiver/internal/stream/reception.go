package stream

import (
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
)

// The constants of RFC 3550, section 6.4.1.
const (
	maxTotalLost = 1<<23 - 1
	jitterGain   = 16
)

// reception gathers a report block.
type reception struct {
	expected, lost uint32 // since the last report
	totalLost      uint32
	transit        time.Duration
	jitter         time.Duration
	lastReport     uint32
	lastReportAt   time.Duration
}

func (r *reception) fate(lost bool) {
	r.expected++
	if lost {
		r.lost++
		r.totalLost = min(r.totalLost+1, maxTotalLost)
	}
}

func (r *reception) packet(transit time.Duration) {
	if r.transit != 0 {
		r.jitter += ((transit - r.transit).Abs() - r.jitter) / jitterGain
	}
	r.transit = transit
}

func (r *reception) senderReport(report *wire.SenderReport, now time.Duration) {
	r.lastReport, r.lastReportAt = uint32(wire.NTP(report.Wall)>>16), now
}

// block returns the report, and starts the next interval.
func (r *reception) block(now time.Duration) *wire.Reception {
	fraction := 256 * uint64(r.lost) / uint64(max(r.expected, 1))
	r.expected, r.lost = 0, 0
	return &wire.Reception{
		FractionLost: uint8(min(fraction, 255)), TotalLost: r.totalLost, Jitter: uint32(wire.VideoClock.Ticks(r.jitter)),
		LastSenderReport: r.lastReport, Delay: uint32((now - r.lastReportAt).Seconds() * (1 << 16)),
	}
}

// reportedLayer returns the lowest that is held of the main picture.
func (s *Stream) reportedLayer() int { return s.description.Tracks[Main].Level(s.Level(Main)).First }

// ReportBlock returns the reception since the last call.
func (s *Stream) ReportBlock(now time.Duration) *wire.Reception {
	block := s.reception.block(now)
	block.SSRC, block.LastSequenceNumber = s.ssrc, s.layers[s.reportedLayer()].losses.Highest()
	return block
}
