// Package codec implements PVH, a layered video codec for lossy multicast: it
// turns pictures into packet payloads and back, with no network and no clock.
//
// A picture is cut into 16x16 blocks, and each is coded on its own when it has
// changed enough to be worth its bits. A receiver of the first n layers is said
// to be at level n. Payloads may be lost, repeated or reordered.
//
// The design follows McCanne, Vetterli and Jacobson, "Low-complexity Video
// Coding for Receiver-driven Layered Multicast". docs/design/bitstream.md specifies
// the format.
package codec
