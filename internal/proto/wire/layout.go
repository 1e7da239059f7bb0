package wire

import (
	"fmt"
	"time"
)

// Limits on a parity layout.
const (
	MaxBlock        = 64 // source packets in a code block
	MaxEpochs       = 4
	MaxParityGroups = 12 // for each layer
	MinPeriod       = 40 * time.Millisecond
	MaxPeriod       = time.Second

	// ShareUnit is the denominator of a group's share.
	ShareUnit = 32
	// maxShares keeps source and parity within the 256 symbols of the code.
	maxShares = 3 * ShareUnit

	// periodLead starts each period a little early, so that a frame due on the
	// boundary falls on the same side of it whatever its jitter.
	periodLead = 5 * time.Millisecond
)

// ParityGroup is one of the parity groups that every layer has.
type ParityGroup struct {
	Epoch int // 0 follows the block at once; later ones are delayed
	Share int // of the block's packets, in ShareUnit parts
}

// Packets returns how many packets the group adds to a block of k.
func (g ParityGroup) Packets(k int) int { return (k*g.Share + ShareUnit - 1) / ShareUnit }

// Layout says which parity is sent, and when. Time is cut into periods, and a
// code block never spans two.
type Layout struct {
	Period time.Duration
	Groups []ParityGroup // in order of epoch
}

// Validate says why l cannot be sent, or returns nil.
func (l Layout) Validate() error {
	if l.Period < MinPeriod || l.Period > MaxPeriod {
		return fmt.Errorf("a parity block of %v is outside %v to %v", l.Period, MinPeriod, MaxPeriod)
	}
	if len(l.Groups) > MaxParityGroups {
		return fmt.Errorf("%d parity groups for each layer are more than the %d allowed", len(l.Groups), MaxParityGroups)
	}
	epoch, shares := -1, 0
	for _, g := range l.Groups {
		if g.Epoch < max(epoch, 0) || g.Epoch > epoch+1 || g.Epoch >= MaxEpochs {
			return fmt.Errorf("parity needs 1 to %d epochs, each with at least one group", MaxEpochs)
		}
		if g.Share < 1 || g.Share > ShareUnit {
			return fmt.Errorf("a parity group's share must be between 1/%d and 1", ShareUnit)
		}
		epoch, shares = g.Epoch, shares+g.Share
	}
	if shares > maxShares {
		return fmt.Errorf("parity shares add up to more than %d times the layer: use fewer or smaller groups", maxShares/ShareUnit)
	}
	return nil
}

// Rows returns the parity packets of a block of k, over all groups.
func (l Layout) Rows(k int) int {
	rows := 0
	for _, g := range l.Groups {
		rows += g.Packets(k)
	}
	return rows
}

// First returns the layout with only so many of its groups.
func (l Layout) First(groups int) Layout { return Layout{Period: l.Period, Groups: l.Groups[:groups]} }

// PeriodOf returns the period of a frame captured at the given sender time.
func (l Layout) PeriodOf(at time.Duration) int64 { return int64((at + periodLead) / l.Period) }

// End returns the sender time at which a period is over.
func (l Layout) End(period int64) time.Duration { return time.Duration(period+1) * l.Period }

// Window returns when an epoch's packets are sent, counted from the end of
// their period. The pause before each delayed epoch is a receiver's time to
// join; epoch 0 is spread wide because its groups are held all the time.
func (l Layout) Window(epoch int) (from, to time.Duration) {
	to = l.Period*9/10 + time.Duration(epoch)*l.Period*3/4
	if epoch == 0 {
		return 0, to
	}
	return to - l.Period*3/8, to
}

// Horizon returns the longest that a frame waits for the parity of an epoch.
func (l Layout) Horizon(epoch int) time.Duration {
	_, to := l.Window(epoch)
	return l.Period + to
}
