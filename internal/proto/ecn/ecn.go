// Package ecn reads the two low bits of a TOS byte or traffic class: the field of
// RFC 3168, "The Addition of Explicit Congestion Notification (ECN) to IP".
package ecn

const (
	// Mask covers the field.
	Mask = 0b11
	// ECT0 is what a sender sets to have its packets marked and not dropped.
	ECT0 = 0b10
	// CE is the mark: "congestion experienced".
	CE = 0b11
)

// Capable reports whether a queue may mark a packet in place of dropping it.
func Capable(class uint8) bool { return class&Mask != 0 }

// Marked reports whether a queue has marked a packet.
func Marked(class uint8) bool { return class&Mask == CE }
