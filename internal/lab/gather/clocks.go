package gather

import (
	"maps"
	"math"
	"slices"
	"time"
)

// minNotedSkew is well above any path's delay, which looks like a clock's error.
const minNotedSkew = time.Second

// talk is programs that share a clock: a sender and its receivers, or else one
// program that names no sender.
type talk struct {
	programs []*program
	sender   *program // nil if its file is missing
	// Its first program's start and its last one's end, on the report's clock.
	begin, end time.Duration
}

func median(values []time.Duration) time.Duration {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[len(values)/2]
}

func talksOf(programs []*program) []*talk {
	var talks []*talk
	bySSRC := map[uint32]*talk{}
	for _, p := range programs {
		t := bySSRC[p.ssrc]
		if t == nil || p.ssrc == 0 {
			t = new(talk)
			bySSRC[p.ssrc] = t
			talks = append(talks, t)
		}
		t.programs = append(t.programs, p)
		if p.sent != nil && t.sender == nil {
			t.sender = p
		}
	}
	return talks
}

// align sets every program's start, so that the earliest is 0. Within a talk it
// goes by the sender's clock, which every packet carries, and so needs no machine's
// clock to be right. Between talks there is only Unix time to go by.
func (r *reader) align(talks []*talk) {
	for _, t := range talks {
		r.alignTalk(t)
	}
	main := slices.MaxFunc(talks, func(a, b *talk) int { return len(a.programs) - len(b.programs) })
	begin, end := main.begin, main.end
	apart := slices.Clone(talks)
	// Each talk that overlaps those gathered so far may bring in others.
	for count := 0; count != len(apart); {
		count = len(apart)
		apart = slices.DeleteFunc(apart, func(t *talk) bool {
			overlaps := t.begin <= end && t.end >= begin
			if overlaps {
				begin, end = min(begin, t.begin), max(end, t.end)
			}
			return overlaps
		})
	}
	for _, t := range talks {
		if !slices.Contains(apart, t) {
			t.shift(-begin)
			continue
		}
		r.note("%s did not run at the same time as the rest, or its clock is wrong or missing: it is drawn from 0 s.", t.programs[0].name)
		t.shift(-t.begin)
	}
}

// alignTalk puts a talk's programs in Unix time: the sender's, or else the median
// of the receivers'.
func (r *reader) alignTalk(t *talk) {
	origins := map[*program]time.Duration{} // of the talk, by each machine's clock
	for _, p := range t.programs {
		p.start = median(p.talkStarts)
		if len(p.unixStarts) > 0 {
			origins[p] = median(p.unixStarts) - p.start
		}
	}
	origin, known := origins[t.sender]
	if !known {
		origin = median(slices.Collect(maps.Values(origins)))
	}
	t.begin, t.end = math.MaxInt64, math.MinInt64
	for _, p := range t.programs {
		if own, ok := origins[p]; ok && (own-origin).Abs() >= minNotedSkew {
			r.note("The clock of %s is off by %+.1f s: its times are set by the sender's packets.", p.name, (own - origin).Seconds())
		}
		t.begin, t.end = min(t.begin, p.start), max(t.end, p.start+p.length)
	}
	t.shift(origin)
}

func (t *talk) shift(by time.Duration) {
	t.begin += by
	t.end += by
	for _, p := range t.programs {
		p.start += by
	}
}
