package wire

// Sequence is a 16-bit sequence number, which wraps (RFC 1982).
type Sequence uint16

// Sub returns how far s is ahead of other, by the shorter way round.
func (s Sequence) Sub(other Sequence) int { return int(int16(s - other)) }

// Extend returns the extended sequence number (RFC 3550, appendix A.1) that
// ends in s and is nearest to a known one.
func (s Sequence) Extend(known int64) int64 { return known + int64(s.Sub(Sequence(known))) }
