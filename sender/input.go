package sender

import (
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// trackConfig is one entry in a broadcast's list of tracks.
type trackConfig struct {
	name  string // for messages
	input input
	// fixedRate says that the source cannot make room for RTCP within the rate of
	// its one layer, so that RTCP comes on top.
	fixedRate bool
}

// input is a source and its codec. There is one kind for each wire.Media.
type input interface {
	// describe checks the input and returns its track, given the bytes that headers
	// add to each payload.
	describe(overhead int) (wire.Track, error)
	open(producerConfig) (producer, error)
	// source returns the Source or SoundSource.
	source() interface{ Live() bool }
}

type producerConfig struct {
	rates     []int         // the IP bits a second that RTCP leaves of each level
	overhead  int           // bytes added to each payload
	levels    *atomic.Int32 // how many are wanted, from the lowest; the rest are shed
	clock     *clock
	playhead  *playhead
	main      bool // it begins the clock and moves the playhead
	fileSound bool // there is sound that follows the playhead
}

// producer reads and encodes one track, on a goroutine of its own. If it is an
// io.Closer, another goroutine closes it when the broadcast is over.
type producer interface {
	// produce waits for the source's next frame and encodes it into out. It returns
	// false if the frame is skipped, and io.EOF after the last.
	produce(out *frame) (ok bool, err error)
	// frameIntervals returns the time between each layer's frames.
	frameIntervals() []time.Duration
}

// frame is one encoded picture or packet of sound, or the error that ends them.
type frame struct {
	at, length time.Duration
	hold       time.Duration   // how long after its time it is due
	payloads   []track.Payload // in order of layer; their data is in bytes
	bytes      []byte
	distortion []float64     // at each level from 0, if it is measured
	trouble    string        // with the encoder
	busy       time.Duration // spent on encoding, by an encoder that shedding relieves
	err        error
}

func (f *frame) due() time.Duration { return f.at + f.hold }

// setPayloads copies what the encoder is about to reuse.
func (f *frame) setPayloads(payloads ...track.Payload) {
	f.bytes, f.payloads = f.bytes[:0], f.payloads[:0]
	for _, p := range payloads {
		f.bytes = append(f.bytes, p.Data...)
	}
	rest := f.bytes
	for _, p := range payloads {
		p.Data, rest = rest[:len(p.Data)], rest[len(p.Data):]
		f.payloads = append(f.payloads, p)
	}
}
