// Package planner chooses source layers and parity together, after Chou, Mohr,
// Wang and Mehrotra, "FEC and Pseudo-ARQ for Receiver-driven Layered Multicast
// of Audio and Video". It is given numbers and does no I/O.
package planner

// Channel is a two-state (Gilbert) model of loss among one layer's packets.
type Channel struct {
	Loss        float64 // share of packets lost
	Correlation float64 // between the fates of neighbours: 0 when independent
}

// losses returns, for every n up to maxPackets, the chance of losing each number of
// n consecutive packets.
func (c Channel) losses(maxPackets int) [][]float64 {
	afterArrival := c.Loss * (1 - c.Correlation)
	afterLoss := afterArrival + c.Correlation

	// By number lost so far: the chance that the last packet arrived, or was lost.
	arrived, lost := make([]float64, maxPackets+1), make([]float64, maxPackets+1)
	arrived[0], lost[0] = 1-c.Loss, c.Loss
	table := make([][]float64, maxPackets+1)
	cells := make([]float64, (maxPackets+1)*(maxPackets+2)/2)
	for n := range table {
		table[n], cells = cells[:n+1], cells[n+1:]
		for j := range table[n] {
			table[n][j] = arrived[j] + lost[j]
		}
		for j := min(n, maxPackets-1); j >= 0; j-- {
			lost[j+1] = arrived[j]*afterArrival + lost[j]*afterLoss
			arrived[j] = arrived[j]*(1-afterArrival) + lost[j]*(1-afterLoss)
		}
		lost[0] = 0
	}
	return table
}

// lossesTogether returns about how many packets stay lost in a block that cannot be
// repaired: a burst more than it usually loses. They stop a whole stream only once.
func (c Channel) lossesTogether(block int) float64 {
	return c.Loss*float64(block) + 1/(1-c.Correlation)
}
