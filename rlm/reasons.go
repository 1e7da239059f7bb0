package rlm

// What the fast controller gives as Decision.Reason.
const (
	reasonSilence     = "nothing arrives"
	reasonSteady      = "holding a safe rate"
	reasonCapacity    = "the capacity allows more"
	reasonExperiment  = "join experiment"
	reasonQueueGrew   = "the experiment grew a queue"
	reasonLossGrew    = "the experiment caused loss"
	reasonCongestion  = "congestion"
	reasonMarks       = "ECN marks"
	reasonFairShare   = "fair share of a full link"
	reasonHiddenQueue = "losses may be a hidden queue's"
	reasonCeiling     = "a higher rate has failed"
	reasonServiceRate = "following a variable link"
)
