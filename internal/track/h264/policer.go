package h264

import "github.com/layercast/layercast/internal/track"

// maxOvershoot is how many times its buffer a stream may be ahead of its rate. An
// encoder that has just been restarted can reach two.
const maxOvershoot = 2.5

// policer holds a stream to its rate where the encoder does not, by leaving out
// the frames up to a key frame.
type policer struct {
	perPicture float64 // the IP bytes that each of the source's pictures earns
	buffer     float64
	overhead   int

	ahead    float64
	dropping bool
}

func newPolicer(l *ladder, s stream) policer {
	perSecond := float64(s.rate) / 8
	return policer{perPicture: perSecond / frameRate(l.format), buffer: perSecond * l.buffer().Seconds(), overhead: l.overhead}
}

// admit is called for each of the source's pictures, and reports whether the
// stream's payloads for it are to be sent.
func (p *policer) admit(payloads []track.Payload, key bool) bool {
	p.ahead = max(p.ahead-p.perPicture, 0)
	exceeded := p.ahead > maxOvershoot*p.buffer
	awaitsKey := p.dropping && !key
	p.dropping = exceeded || awaitsKey
	if p.dropping {
		return false
	}
	for _, payload := range payloads {
		p.ahead += float64(len(payload.Data) + p.overhead)
	}
	return true
}
