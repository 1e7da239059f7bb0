package server

import (
	"slices"
	"time"

	"github.com/layercast/layercast/internal/relay/softarq"
	"github.com/layercast/layercast/internal/relay/tunnel"
)

const (
	// budgetBurst is how far sending may run ahead of the budget. It lets a frame's
	// trains through at once, and stays within a bottleneck's usual queue.
	budgetBurst = 120 * time.Millisecond
	// idleBurst is how little it may be ahead for the tunnel to count as idle.
	idleBurst = 15 * time.Millisecond
	// minQueueTime is how long a first transmission may wait, whatever the playout
	// delay is now: a receiver stretches that to cover such waits.
	minQueueTime = 150 * time.Millisecond

	// Where no retransmission can come in time, sound and text are sent twice, from
	// this loss up. The copy waits, so that one burst of loss seldom takes both.
	minCopyLoss = 0.005
	copyWait    = 30 * time.Millisecond
	// maxCopies bounds those that wait.
	maxCopies = 64
)

// arqScheduler sends packets as they are, and again if they are lost. When the budget
// is short, soft ARQ lets more valuable packets go first; plain ARQ sends the oldest.
type arqScheduler struct {
	crossovers *softarq.Crossovers
	queue      softarq.Queue[queuedPacket]
	idleQueue  softarq.Queue[queuedPacket] // repairs that wait for idle time
	copies     []waitingCopy               // oldest first
	decision   decision
}

type waitingCopy struct {
	*packet
	due time.Duration
}

type queuedPacket struct {
	*packet
	resend bool
}

func (s *arqScheduler) busy() bool { return s.queue.Len()+s.idleQueue.Len()+len(s.copies) > 0 }

func (s *arqScheduler) add(p *packet, state path) decision {
	deadline := state.deadline(p.layer, p.captured)
	if !p.repair {
		deadline = max(deadline, state.arrival()+minQueueTime)
	}
	s.queue.Push(queuedPacket{packet: p}, p.layer, p.captured, deadline)
	if needsCopy(p, &state) && len(s.copies) < maxCopies {
		s.copies = append(s.copies, waitingCopy{p, state.now + copyWait})
	}
	return s.step(state)
}

// needsCopy reports whether a packet of the highest gain may be lost with no time to resend it.
func needsCopy(p *packet, state *path) bool {
	essential := p.layer < len(state.request.Gains) && state.request.Gains[p.layer] == tunnel.MaxGain
	resendArrival := state.arrival() + state.roundTrip
	tooFar := resendArrival > state.deadline(p.layer, p.captured)
	return essential && tooFar && state.loss >= minCopyLoss
}

// releaseCopies queues those that are due, as repairs.
func (s *arqScheduler) releaseCopies(state *path) {
	for len(s.copies) > 0 && s.copies[0].due <= state.now {
		p := s.copies[0].packet
		s.copies = slices.Delete(s.copies, 0, 1)
		s.queue.Push(queuedPacket{packet: p, resend: true}, p.layer, p.captured, state.arrival()+copyWait)
	}
}

func (s *arqScheduler) settle(sent content, arrived bool, state path) {
	if arrived {
		return
	}
	p, queue := sent.packet, &s.queue
	if waitsForIdleTime(p.layer, &state) {
		queue = &s.idleQueue
	}
	queue.Push(queuedPacket{packet: p, resend: true}, p.layer, p.captured, state.deadline(p.layer, p.captured))
}

// waitsForIdleTime reports whether a layer's repairs could only displace new packets
// that gain as much. That holds for the lowest gain of several layers that are joined,
// unless later frames need the lost packet.
func waitsForIdleTime(layer int, state *path) bool {
	if state.request.Scheme != tunnel.SoftARQ || state.request.LossSpan(layer) > 0 {
		return false
	}
	if layer >= len(state.gains) || !state.groups.Has(layer) {
		return false
	}
	others := 0
	for other, gain := range state.gains {
		if other == layer || !state.groups.Has(other) {
			continue
		}
		if gain < state.gains[layer] {
			return false
		}
		others++
	}
	return others > 0
}

func (s *arqScheduler) step(state path) decision {
	s.decision = decision{send: s.decision.send[:0]}
	s.releaseCopies(&state)
	s.queue.Gains = state.gains
	if s.queue.Len() > 1 { // or else there is no choice to make
		s.queue.Crossover = s.crossover(&state)
	}
	s.drain(&s.queue, max(bytesIn(budgetBurst, state.budget), minBurst), &state)
	s.drain(&s.idleQueue, bytesIn(idleBurst, state.budget), &state)
	return s.decision
}

// drain takes packets from a queue until sending is so many bytes ahead of the budget.
func (s *arqScheduler) drain(queue *softarq.Queue[queuedPacket], burst float64, state *path) {
	for {
		s.decision.late += queue.Expire(state.arrival())
		if queue.Len() == 0 || state.ahead >= burst || state.capRoom <= 0 {
			return
		}
		p := queue.Pop()
		if !state.groups.Has(p.group) {
			continue // the gateway has left it meanwhile
		}
		t := transmission{message: p.message, class: p.class, repair: p.resend || p.repair, content: content{packet: p.packet}}
		s.decision.send = append(s.decision.send, t)
		state.spend(t.message)
		if t.repair {
			s.decision.resent++
		}
	}
}

// crossover returns what the Markov analysis makes of the path.
func (s *arqScheduler) crossover(state *path) float64 {
	if state.request.Scheme != tunnel.SoftARQ {
		return 0
	}
	return s.crossovers.Of(softarq.Conditions{
		Loss:     state.loss,
		Headroom: float64(state.budget) / max(state.rates.of(state.groups), 1),
		Retries:  int(state.request.Delay / (state.roundTrip + timeoutSlack)),
	})
}
