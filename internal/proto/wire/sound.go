package wire

import "time"

// CodecOpus marks a track of one layer of Opus (RFC 7587), with no parameters.
const CodecOpus = 2

// mostOpus is the most sound that one packet may hold.
const mostOpus = 120 * time.Millisecond

// OpusDuration returns the length of the sound in a packet, from its table of
// contents (RFC 6716, section 3.1), or 0 if that is malformed.
func OpusDuration(packet []byte) time.Duration {
	if len(packet) == 0 {
		return 0
	}
	var frame time.Duration
	switch mode := packet[0] >> 3; {
	case mode < 12:
		frame = time.Duration([...]int{10, 20, 40, 60}[mode%4]) * time.Millisecond
	case mode < 16:
		frame = 10 * time.Millisecond << (mode % 2)
	default:
		frame = 2500 * time.Microsecond << (mode % 4)
	}
	switch code := packet[0] & 3; {
	case code == 0:
		return frame
	case code < 3:
		return 2 * frame
	case len(packet) < 2 || frame*time.Duration(packet[1]&63) > mostOpus:
		return 0
	}
	return frame * time.Duration(packet[1]&63)
}
