package link

const (
	// ECNBits are the low bits of a traffic class. The rest is the DSCP.
	ECNBits    = 2
	dscpValues = 1 << (8 - ECNBits)
)

// addBacklog records bytes that enter the queue, or leave it if negative.
func (l *Link[T]) addBacklog(dscp uint8, bytes int) {
	l.backlog += bytes
	l.backlogByDSCP[dscp] += int32(bytes)
}

// makeRoom drops waiting packets of a lower DSCP until size bytes fit: the lowest
// first, and of those the newest. If that cannot be enough, it drops none.
func (l *Link[T]) makeRoom(size int, dscp uint8) bool {
	if !l.params.Priority || l.params.Queue == 0 {
		return false
	}
	excess := l.backlog + size - l.params.Limit()
	if l.queue.len() == 0 || excess <= 0 {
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
		excess -= l.dropNewest(lowest, excess)
	}
	return true
}

// dropNewest drops waiting packets of one DSCP, from the tail, until they add up
// to the bytes wanted or none is left. It returns the bytes freed.
func (l *Link[T]) dropNewest(dscp uint8, wanted int) (freed int) {
	for i := l.queue.len() - 1; i > 0; i-- {
		if freed >= wanted || l.backlogByDSCP[dscp] == 0 {
			break
		}
		if e := l.queue.at(i); e.dscp == dscp {
			freed += e.size
			l.addBacklog(dscp, -e.size)
			l.counters.Dropped++
			l.queue.remove(i)
		}
	}
	return freed
}
