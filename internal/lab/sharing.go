package lab

import (
	"math"
	"slices"
	"time"
)

// sharing is who got what of a trial's links, over the window of its summaries.
type sharing struct {
	record  *Record
	offered map[int]float64 // bits a second, by node, for links that always have a limit
	behind  map[int][]*ReceiverLog
	rates   map[*ReceiverLog]float64 // mean IP bits a second; NaN with no samples
}

func (r *Record) sharing() *sharing {
	s := &sharing{record: r, offered: map[int]float64{}, behind: map[int][]*ReceiverLog{}, rates: map[*ReceiverLog]float64{}}
	fromTick, toTick := r.Window()
	from, to := time.Duration(fromTick)*Tick, time.Duration(toTick)*Tick
	for _, l := range r.Links {
		if rate := r.Nodes[l.Node].Offered(from, to); rate < math.Inf(1) {
			s.offered[l.Node] = rate
		}
	}
	for _, log := range slices.Concat(r.Receivers...) {
		var rate mean
		for _, sample := range after(log.Samples, from+1) {
			rate.add(float64(sample.Rate), 1)
		}
		s.rates[log] = rate.value()
		for _, node := range r.Path(log.Node) {
			s.behind[node] = append(s.behind[node], log)
		}
	}
	return s
}

// narrowest returns the link above a node that offers least, or false if none has a limit.
func (s *sharing) narrowest(node int) (link int, ok bool) {
	for _, n := range s.record.Path(node) {
		rate, limited := s.offered[n]
		if limited && (!ok || rate < s.offered[link]) {
			link, ok = n, true
		}
	}
	return link, ok
}

func (s *sharing) summarise(summary *Summary, members []*ReceiverLog) {
	summary.Use, summary.CrossRate = math.NaN(), math.NaN()
	summary.Fairness = s.fairness(members)
	link, limited := s.narrowest(members[0].Node)
	if !limited {
		return
	}
	broadcasts := map[int]bool{}
	for _, log := range s.behind[link] {
		broadcasts[log.Broadcast] = true
	}
	summary.Use = summary.Rate * float64(len(broadcasts)) / s.offered[link]
	if len(s.behind[link]) > 1 {
		summary.Fairness = s.fairness(s.behind[link])
	}

	crossRate, crossed := 0.0, false
	for _, t := range s.record.Traffic {
		if slices.Contains(s.record.Path(t.To), link) {
			crossRate += s.record.Throughput(t)
			crossed = true
		}
	}
	if crossed {
		summary.CrossRate = crossRate
	}
}

// fairness returns Jain's index: 1 if all rates are equal, and 1/n if one of n
// receivers has everything. It is NaN for fewer than two.
func (s *sharing) fairness(logs []*ReceiverLog) float64 {
	if len(logs) < 2 {
		return math.NaN()
	}
	var sum, squares float64
	for _, log := range logs {
		rate := s.rates[log]
		sum += rate
		squares += rate * rate
	}
	return sum * sum / (float64(len(logs)) * squares)
}
