package sender

import "time"

// encoderWindow is how long an encoder's load is averaged over.
const encoderWindow = 500 * time.Millisecond

// encoderLoad is the time that encoding takes, as a share of the time that its
// frames stand for. Above 1, the encoder cannot keep up.
type encoderLoad struct {
	busy, length time.Duration // in the open window
	previous     float64       // the load in the one before
}

func (l *encoderLoad) add(f *frame) {
	l.busy += f.busy
	l.length += f.length
}

// close ends a window. It returns the lower of the last two loads, so that one
// stall counts for nothing.
func (l *encoderLoad) close() float64 {
	if l.length == 0 {
		return 0
	}
	load := float64(l.busy) / float64(l.length)
	lasting := min(load, l.previous)
	*l = encoderLoad{previous: load}
	return lasting
}
