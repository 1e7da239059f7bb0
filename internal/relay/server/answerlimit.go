package server

import (
	"hash/maphash"
	"net/netip"
	"time"
)

const (
	// Answers a second, and at once. In all, they let the default number of gateways
	// repeat their handshakes twice over, and come to under 300 kb/s.
	maxBlockAnswers = 10
	maxAnswers      = 200

	// An address block is what one site is likely to have.
	blockPrefix4, blockPrefix6 = 24, 48
	// blockBuckets is how many limits the blocks share.
	blockBuckets = 1024
)

// answerLimit caps the answers that are longer than their questions, since those could
// amplify a flood at a forged address. Its size is fixed, whoever asks.
type answerLimit struct {
	seed   maphash.Seed
	all    leakyBucket
	blocks [blockBuckets]leakyBucket
}

func newAnswerLimit() *answerLimit {
	l := &answerLimit{seed: maphash.MakeSeed(), all: newLeakyBucket(maxAnswers)}
	for i := range l.blocks {
		l.blocks[i] = newLeakyBucket(maxBlockAnswers)
	}
	return l
}

// allow counts an answer, unless there have been too many.
func (l *answerLimit) allow(to netip.Addr, now time.Duration) bool {
	bits := blockPrefix6
	if to.Is4() {
		bits = blockPrefix4
	}
	prefix, _ := to.Prefix(bits) // the length always fits
	block := &l.blocks[maphash.Comparable(l.seed, prefix)%blockBuckets]
	if block.level(now)+1 > maxBlockAnswers || l.all.level(now)+1 > maxAnswers {
		return false
	}
	block.add(1, now)
	l.all.add(1, now)
	return true
}
