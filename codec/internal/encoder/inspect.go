package encoder

import (
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// Sent is a version of a block before quantisation. Tests hold a decoder to it.
type Sent struct {
	Coefs         kernel.Coefs
	Means         syntax.Means
	TransformSkip bool
	Finest        kernel.QIndex // it may be sent at this index, and at every second one above
}

// FirstSent returns the version of a block that the last frame sent for the first time, if any.
func (e *Encoder) FirstSent(block int) (Sent, bool) {
	v := e.store.latest(block)
	return Sent{*v.coefs, v.means, v.transformSkip, v.qOdd}, v.firstSent == e.clock.number
}
