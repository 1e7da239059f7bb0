package codec

// ticks is a time or a duration on RTP's video clock, unwrapped.
type ticks int64

const (
	second      ticks = 90000
	millisecond       = second / 1000
)

func (t ticks) seconds() float32 { return float32(float32(t) * (1 / float32(second))) }

const (
	// longestBurst is the most of its rate that a layer should send at once, for
	// queues of 200 ms. Only a slower source or policy makes it send more.
	longestBurst = 140 * millisecond
	// peakWindow is a second, plus the jitter that pacing may add. A layer sends
	// no more than peakPercent of a second's rate in it.
	peakWindow  = second + 30*millisecond
	peakPercent = 108
	// mostRemembered bounds the updates in peakWindow that are told apart.
	mostRemembered = 256
)

// budget is a layer's token bucket, in bytes with overheads. Time earns tokens
// only once it has passed, so the mean rate holds wherever the stream ends.
type budget struct {
	rate     int64 // bits a second
	interval ticks // between updates, as the policy wishes
	opens    bool  // it sends in the first frame, in debt if need be, to mark the stream's start
	least    int   // bytes worth a packet

	last    ticks // of the latest update
	elapsed ticks // between that and the one before
	tokens  int64 // bits, times second

	recent     [mostRemembered]spending // a ring
	oldest, n  int
	recentCost int
}

type spending struct {
	at    ticks
	bytes int
}

// due reports whether to update now, given that the next chance is gap away.
func (b *budget) due(now, gap ticks) bool {
	waited := now - b.last
	return waited+gap/2 >= b.interval || b.interval <= longestBurst && waited+gap > longestBurst
}

// open starts an update. It returns the bytes to aim for and the most allowed,
// or zeros if they are not worth a packet yet.
func (b *budget) open(now ticks) (aim, most int) {
	// One long pause earns no flood; a source that stays slow earns its rate.
	first := b.last == 0
	earning := min(now-b.last, max(b.elapsed+b.elapsed/4, b.interval, min(2*b.elapsed, longestBurst)), second)
	b.last, b.elapsed = now, now-b.last
	// What an update leaves unspent is kept, up to slack, to absorb errors of estimation.
	slack := b.rate * int64(min(max(longestBurst-earning, 8*millisecond), earning/2))
	if first {
		slack /= 16 // it may be the only picture
	}
	least := int64(b.least) * 8 * int64(second)
	earned := b.rate * int64(earning) / 1000 * 998
	if earned < least {
		b.tokens = min(b.tokens, least) + earned
	} else {
		b.tokens = min(b.tokens, slack) + earned
	}

	for b.n > 0 && now-b.recent[b.oldest].at >= peakWindow {
		b.recentCost -= b.recent[b.oldest].bytes
		b.oldest, b.n = (b.oldest+1)%mostRemembered, b.n-1
	}
	room := max(int(b.rate*peakPercent/800), b.least) - b.recentCost
	if most = min(int(b.tokens/8/int64(second)), room); most < b.least {
		if first && b.opens {
			return b.least, b.least
		}
		return 0, 0
	}
	return min(int((b.tokens-slack/2)/8/int64(second)), room*49/50), most
}

// spend closes an update.
func (b *budget) spend(bytes int) {
	b.tokens -= int64(bytes) * 8 * int64(second)
	if b.n < mostRemembered {
		b.recent[(b.oldest+b.n)%mostRemembered] = spending{}
		b.n++
	}
	newest := &b.recent[(b.oldest+b.n-1)%mostRemembered]
	*newest = spending{b.last, newest.bytes + bytes}
	b.recentCost += bytes
}
