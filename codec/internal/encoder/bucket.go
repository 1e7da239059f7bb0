package encoder

const (
	// maxBurst is how much of its rate a layer should send at once, for queues of
	// 200 ms. Only a slower source or policy makes it send more.
	maxBurst = 140 * millisecond
	// minCarry is the shortest time whose unspent tokens are kept.
	minCarry = 8 * millisecond
	// earnPermille is the share of its rate that a layer earns, so that it errs low.
	earnPermille = 998

	// peakWindow is a second, plus the jitter that pacing may add. A layer sends
	// no more than peakPercent of a second's rate in it.
	peakWindow  = second + 30*millisecond
	peakPercent = 108
	// peakTargetPercent is how much of the room under that peak an update aims for.
	peakTargetPercent = 98
	// A layer that takes over maxPacketTime to earn a packet sends the smallest. With
	// larger ones, the last of each peakWindow would not fit.
	maxPacketTime = second / 3
	// maxWindowUpdates bounds the updates in peakWindow that are told apart.
	maxWindowUpdates = 256

	tokensPerByte = 8 * int64(second)
)

// tokenBucket is a layer's rate control, in bytes with overheads. Time earns
// tokens only once it has passed, so the mean rate holds wherever the stream ends.
type tokenBucket struct {
	rate     int64 // bits a second
	interval ticks // between updates, as the policy wishes
	base     bool  // it sends in the first frame, in debt if need be, to mark the stream's start
	minBytes int   // that are worth a packet

	usualInterval ticks // between updates at the nominal frame rate

	last    ticks // of the latest update
	elapsed ticks // between that and the one before
	tokens  int64
	window  slidingWindow
}

func newTokenBucket(rate int64, overhead int, base bool) tokenBucket {
	// In a packet worth sending, the overhead is under a third, and there is room for a chunk.
	const minChunkBytes = 32
	return tokenBucket{rate: rate, base: base, minBytes: 3*overhead + minChunkBytes}
}

// due reports whether to update now, given that the next chance is gap away.
func (b *tokenBucket) due(now, gap ticks) bool {
	waited := now - b.last
	if waited+gap/2 >= b.interval {
		return true
	}
	return b.interval <= maxBurst && waited+gap > maxBurst
}

// expect prepares a new bucket for chances that are gap apart, and returns the time between its updates.
func (b *tokenBucket) expect(gap ticks) ticks {
	b.elapsed = gap
	for !b.due(b.elapsed, gap) {
		b.elapsed += gap
	}
	b.usualInterval = b.elapsed
	return b.elapsed
}

func (b *tokenBucket) timeToEarnPacket() ticks {
	return ticks(int64(b.minBytes) * tokensPerByte / b.rate)
}

// open starts an update. It returns the bytes to aim for and the bytes allowed,
// or zeros if they are not worth a packet yet.
func (b *tokenBucket) open(now ticks) (targetBytes, maxBytes int) {
	first := b.last == 0
	carry := b.earn(now)
	b.window.expire(now)
	peakRoom := max(int(b.rate*peakPercent/800), b.minBytes) - b.window.bytes

	maxBytes = min(int(b.tokens/tokensPerByte), peakRoom)
	switch {
	case maxBytes >= b.minBytes && b.timeToEarnPacket() > maxPacketTime:
		return b.minBytes, b.minBytes
	case maxBytes >= b.minBytes:
		targetBytes = min(int((b.tokens-carry/2)/tokensPerByte), int(int64(peakRoom)*peakTargetPercent/100))
		return targetBytes, maxBytes
	case first && b.base:
		return b.minBytes, b.minBytes
	}
	return 0, 0
}

// earn adds the tokens for the time since the last update. It returns how many
// may be carried from one update to the next, to absorb errors of estimation.
func (b *tokenBucket) earn(now ticks) (carry int64) {
	// One long pause earns no burst; a source that stays slow earns its rate.
	plausible := max(b.elapsed+b.elapsed/4, b.interval, min(2*b.elapsed, maxBurst))
	earning := min(now-b.last, plausible, second)
	carry = b.rate * int64(min(max(maxBurst-earning, minCarry), earning/2))
	if b.last == 0 {
		carry /= 16 // the first picture may be the only one, so hold little back
	}
	b.last, b.elapsed = now, now-b.last

	earned := b.rate * int64(earning) / 1000 * earnPermille
	kept := carry
	if packet := int64(b.minBytes) * tokensPerByte; earned < packet {
		kept = packet // a thin layer saves up for one
	}
	b.tokens = min(b.tokens, kept) + earned
	return carry
}

// spend closes an update.
func (b *tokenBucket) spend(bytes int) {
	b.tokens -= int64(bytes) * tokensPerByte
	b.window.add(b.last, bytes)
}

// slidingWindow sums the bytes sent in the last peakWindow.
type slidingWindow struct {
	bytes     int
	ring      [maxWindowUpdates]windowEntry
	oldest, n int
}

type windowEntry struct {
	at    ticks
	bytes int
}

func (w *slidingWindow) expire(now ticks) {
	for w.n > 0 && now-w.ring[w.oldest].at >= peakWindow {
		w.bytes -= w.ring[w.oldest].bytes
		w.oldest = (w.oldest + 1) % maxWindowUpdates
		w.n--
	}
}

// add records an update. If the ring is full, it joins the newest.
func (w *slidingWindow) add(at ticks, bytes int) {
	if w.n < maxWindowUpdates {
		w.ring[(w.oldest+w.n)%maxWindowUpdates] = windowEntry{}
		w.n++
	}
	newest := &w.ring[(w.oldest+w.n-1)%maxWindowUpdates]
	*newest = windowEntry{at, newest.bytes + bytes}
	w.bytes += bytes
}
