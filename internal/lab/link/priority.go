package link

const (
	// ecnBits are the low bits of a traffic class. The rest is the DSCP.
	ecnBits    = 2
	dscpValues = 1 << (8 - ecnBits)
)

// addBacklog records bytes that enter the queue, or leave it if negative.
func (l *Link[T]) addBacklog(dscp uint8, bytes int) {
	l.backlog += bytes
	l.backlogByDSCP[dscp] += int32(bytes)
}

// makeRoom drops waiting packets of a lower DSCP until size bytes fit: the lowest
// first, and of those the newest. If that cannot be enough, it drops none.
func (l *Link[T]) makeRoom(size int, dscp uint8) bool {
	excess := l.backlog + size - l.params.Limit()
	if !l.params.Priority || l.params.Queue == 0 || l.queue.len() == 0 || excess <= 0 {
		return false
	}
	spare := 0
	for _, bytes := range l.backlogByDSCP[:dscp] {
		spare += int(bytes)
	}
	// The first packet is already on its way out.
	if first := l.queue.first(); first.dscp < dscp {
		spare -= first.size
	}
	if spare < excess {
		return false
	}
	for lowest := uint8(0); excess > 0; lowest++ {
		for i := l.queue.len() - 1; i > 0 && excess > 0 && l.backlogByDSCP[lowest] > 0; i-- {
			if e := l.queue.at(i); e.dscp == lowest {
				excess -= e.size
				l.addBacklog(lowest, -e.size)
				l.counters.Dropped++
				l.queue.remove(i)
			}
		}
	}
	return true
}
