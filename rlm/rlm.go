// Package rlm decides how much of a layered broadcast a receiver subscribes to.
//
// A Controller is given observations and the time, and answers with a rate
// budget; the receiver spends it on layers and parity by joining and leaving
// groups. Controllers do no I/O and read no clock. Rates are IP bits a second,
// and times count from the receiver's start.
//
// NewFast returns the default controller, and NewClassic that of the original
// paper. docs/design/adaptation.md describes both.
package rlm

import "time"

// Controller is one receiver's adaptation. Its methods are called from one
// goroutine.
type Controller interface {
	// Observe is told of each packet of a layer, parity or probe group, in order
	// of arrival.
	Observe(Arrival)
	// Decide is called about fifty times a second while a sender is heard.
	Decide(Situation) Decision
}

// Arrival is one packet.
type Arrival struct {
	Time time.Duration
	Size int // IP bytes
	// Sent is on the sender's clock. Packets that left back to back, as one
	// train, have the same to within 0.1 ms.
	Sent time.Duration
	// Queue is how much longer it took than the quickest recent packet.
	Queue time.Duration
	// Probe is its place in a probe's train, from 1, or else 0. The
	// packets of such a train are all of one size.
	Probe int
	// Marked says that a queue on the way set ECN's "congestion experienced" in
	// place of dropping it. Only a sender that asks for ECN has its packets marked.
	Marked bool
}

// Step is one subscription that a budget can buy.
type Step struct {
	Layers int // of all pictures and sound together
	Rate   int // of the layers and their parity
}

// Tally counts packets. One that is merely out of order is not lost.
type Tally struct {
	Received, Lost uint64
	Runs           uint64 // of consecutive losses in a layer
}

// Situation is the state of a reception.
type Situation struct {
	Now time.Duration
	// Clock is the sender's, on which all its receivers agree.
	Clock time.Duration
	// Ladder lists the subscriptions worth having, by rising rate. It is never
	// empty. Without loss it has a step for each level; with loss it changes,
	// and has further steps that add parity. It is valid during the call only.
	Ladder []Step
	// Held is the present subscription: at first the cheapest with a picture.
	Held Step
	// All counts the layers' packets from the start. Top is the part of them in
	// the highest layer held at the time: it leaves last, so a full queue or a
	// policer hits it hardest.
	All, Top Tally
	// Heard is the level that another receiver has just said it is trying, or 0.
	Heard int
	// Unicast says that the groups come through a tunnel, which no neighbour shares.
	Unicast bool
	// Simulcast says that each level is a stream of its own, as in an H.264 talk. A
	// change then waits for a key frame, so Held may follow the budget two seconds late;
	// a loss stops the picture until the next; and a link carries each level that any
	// receiver behind it holds.
	Simulcast bool
}

// Decision is a controller's answer.
type Decision struct {
	// Budget buys the highest step that it covers, or else the first.
	Budget int
	// Announce asks the receiver to tell the others that it is trying this
	// level. Under source-specific multicast nothing can be told.
	Announce int
	// Probe asks for the next probe: a short train of padding packets, which the
	// sender sends once a second.
	Probe bool
	// Congested marks present losses as a queue's, which parity would deepen.
	Congested bool
	// Queued says that a queue has stood for so long that no packet shows the delay
	// of an empty one. The receiver then keeps its base for Arrival.Queue.
	Queued bool
	// Variable says that the link stalls, or that its capacity keeps changing. The
	// receiver then keeps a playout delay long enough to hide that.
	Variable bool
	// Trouble says in plain words what adaptation cannot cure, or is empty.
	Trouble string
	// Reason says why the budget is what it is, in a few plain words from a fixed
	// set, such as "queue grew". The lab records it. It may be empty.
	Reason string
}
