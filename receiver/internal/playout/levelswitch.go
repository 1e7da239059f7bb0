package playout

import "github.com/layercast/layercast/internal/track"

// levelSwitch decides when a change of level takes effect: at once for cumulative
// layers, and for simulcast at the new level's next switch point.
type levelSwitch struct {
	codec     track.Codec
	simulcast bool
	target    int // 0 follows the highest level that arrives, as in a recording
	current   int
}

// request reports whether the current level has changed.
func (s *levelSwitch) request(level int) (changed bool) {
	s.target = level
	if level == s.current || s.simulcast && level > 0 {
		return false
	}
	s.current = level
	return true
}

// beginFrame takes the packets from the start of a frame on, and reports whether
// the current level has changed.
func (s *levelSwitch) beginFrame(packets []track.Packet) (changed bool) {
	if !s.simulcast {
		return false
	}
	before := s.current
	for i := 0; i < len(packets) && packets[i].Time == packets[0].Time; i++ {
		level := packets[i].Layer + 1
		if (s.target == 0 || s.target == level) && s.codec.SwitchPoint(&packets[i]) {
			s.current = level
		}
	}
	return s.current != before
}

// admits reports whether a packet is for the decoder.
func (s *levelSwitch) admits(p *track.Packet) bool { return !s.simulcast || p.Layer+1 == s.current }
