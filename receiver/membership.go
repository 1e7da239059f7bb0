package receiver

import (
	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

const mostGroups = wire.MaxLayers*(1+wire.MaxParityGroups) + wire.ProbeGroups

// groupSet holds groups by their number in the session.
type groupSet [(mostGroups + 63) / 64]uint64

func (s *groupSet) add(n int)      { s[n/64] |= 1 << (n % 64) }
func (s *groupSet) remove(n int)   { s[n/64] &^= 1 << (n % 64) }
func (s *groupSet) has(n int) bool { return s[n/64]&(1<<(n%64)) != 0 }

// membership carries out joins and leaves.
type membership struct {
	network  transport.Network
	session  transport.Session
	counters *counters
	joined   groupSet
	control  groupSet // those whose RTCP port is joined too
}

// set makes the groups joined those wanted. It leaves first, from the top, so
// that a swap never holds both. Descriptions come to the RTCP ports of the base
// group and of the sound's.
func (m *membership) set(wanted groupSet, sound int) error {
	if wanted == m.joined {
		return nil
	}
	for n := mostGroups - 1; n >= 0; n-- {
		if m.joined.has(n) && !wanted.has(n) {
			m.joined.remove(n)
			m.counters.leaves++
			if err := m.apply(m.network.Leave, n); err != nil {
				return err
			}
		}
	}
	for n := range mostGroups {
		if wanted.has(n) && !m.joined.has(n) {
			m.joined.add(n)
			m.control.remove(n)
			if n == 0 || n == sound {
				m.control.add(n)
			}
			m.counters.joins++
			if err := m.apply(m.network.Join, n); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *membership) leaveAll() error { return m.set(groupSet{}, 0) }

func (m *membership) apply(change func(transport.Group) error, n int) error {
	if err := change(m.session.RTP(n)); err != nil || !m.control.has(n) {
		return err
	}
	return change(m.session.RTCP(n))
}
