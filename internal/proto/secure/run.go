package secure

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// maxRuns bounds the runs that a receiver has keys for. Those that have ended are
// kept while there is room, so that they cannot be replayed to it.
const maxRuns = 16

// run is one start of a sender, as a receiver knows it.
type run struct {
	announcement []byte
	ssrc         uint32
	keys         runKeys
	reports      reports

	scratch rtp.Header // for srtp, which would allocate one

	from  netip.Addr // of the last good packet
	heard time.Time  // and its arrival
}

func newRun(key secret, announcement []byte, ssrc uint32) *run {
	r := &run{announcement: bytes.Clone(announcement), ssrc: ssrc}
	r.keys = runKeys{secret: key, salt: [saltSize]byte(announcement[saltOffset:])}
	r.reports.keys = &r.keys
	return r
}

func (r *run) live(now time.Time) bool {
	return !r.heard.IsZero() && now.Sub(r.heard) < wire.SenderTimeout
}

// open decrypts into buffer, or returns nil.
func (r *run) open(buffer []byte, p *transport.Packet, h header) (data []byte) {
	// A copy from elsewhere that won the race would make the original a replay.
	if p.From.Addr() != r.from && r.live(p.Time) {
		return nil
	}
	context := r.keys.group(h.group)
	var err error
	if h.control {
		data, err = context.DecryptRTCP(buffer, p.Data, nil)
	} else {
		data, err = context.DecryptRTP(buffer, p.Data, &r.scratch)
	}
	if err != nil {
		return nil
	}
	if h.control {
		r.reports.advance(p.Data)
	}
	r.from = p.From.Addr()
	if p.Time.After(r.heard) {
		r.heard = p.Time
	}
	return data
}
