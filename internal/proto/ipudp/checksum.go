package ipudp

import "math/bits"

func setIPv4Checksum(header []byte) {
	be.PutUint16(header[ipv4Checksum:], 0)
	be.PutUint16(header[ipv4Checksum:], checksum(0, header))
}

// checksum returns the Internet checksum (RFC 1071) of data, added to sum. It adds
// eight bytes at a time, as section 2 of the RFC allows.
func checksum(sum uint64, data []byte) uint16 {
	var carry uint64
	for ; len(data) >= 8; data = data[8:] {
		sum, carry = bits.Add64(sum, be.Uint64(data), carry)
	}
	sum = sum>>32 + sum&0xffffffff + carry
	for ; len(data) >= 2; data = data[2:] {
		sum += uint64(be.Uint16(data))
	}
	if len(data) == 1 {
		sum += uint64(data[0]) << 8
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
