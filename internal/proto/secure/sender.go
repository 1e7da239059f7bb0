package secure

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"github.com/pion/transport/v5/replaydetector"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

// maxPacketIndex is that of SRTP: a rollover counter and a sequence number.
const maxPacketIndex = 1<<48 - 1

// Sender is the Network of one run of a private broadcast. It encrypts what is
// sent, and decrypts the receivers' reports.
type Sender struct {
	transport.Network
	classifier
	keys    runKeys
	reports reports

	ssrc         uint32
	announcement []byte
	used         [wire.MaxGroups]replaydetector.CheckAccepter // packet indices

	scratch rtp.Header // for srtp, which would allocate one
	out, in batch
}

// NewSender wraps network, under a fresh salt. Stretching the passphrase takes
// it a fraction of a second.
func NewSender(network transport.Network, session transport.Session, passphrase string) *Sender {
	return newSender(network, session, stretch(passphrase, session))
}

func newSender(network transport.Network, session transport.Session, key secret) *Sender {
	s := &Sender{Network: network, classifier: classifier{session: session}, keys: runKeys{secret: key}}
	s.reports.keys = &s.keys
	rand.Read(s.keys.salt[:])
	return s
}

// Unwrap implements feedback.Wrapper.
func (s *Sender) Unwrap() transport.Network { return s.Network }

// Send encrypts packets, and puts an announcement ahead of each description.
// To encrypt two packets of a group under one sequence number would give away
// both, so that is an error.
func (s *Sender) Send(packets []transport.Packet) error {
	s.out.reset()
	for i := range packets {
		p := &packets[i]
		if err := s.seal(p); err != nil {
			return fmt.Errorf("cannot encrypt a packet to %s: %w", p.To, err)
		}
	}
	return s.Network.Send(s.out.packets)
}

func (s *Sender) seal(p *transport.Packet) (err error) {
	h, ok := s.classify(p)
	if !ok {
		return fmt.Errorf("it is not RTP or RTCP of %s", s.session)
	}
	if s.announcement == nil {
		s.ssrc = h.ssrc
		s.announcement = s.keys.secret.announce(h.ssrc, s.keys.salt)
	}
	var sealed []byte
	if h.control {
		sealed, err = s.sealControl(p, h.group)
	} else {
		sealed, err = s.sealMedia(p, h.group, h.sequence)
	}
	if err == nil {
		s.out.add(*p, sealed)
	}
	return err
}

func (s *Sender) sealMedia(p *transport.Packet, group int, sequence wire.Sequence) ([]byte, error) {
	sealed, err := s.keys.group(group).EncryptRTP(s.out.nextBuffer(), p.Data, &s.scratch)
	if err != nil {
		return nil, err
	}
	if s.used[group] == nil {
		s.used[group] = replaydetector.New(replayWindow, maxPacketIndex).(replaydetector.CheckAccepter)
	}
	rollovers := binary.BigEndian.Uint32(sealed[len(sealed)-rolloverSize:])
	index := s.used[group].CheckSeq(uint64(rollovers)<<16 | uint64(sequence))
	if !index.Passed() {
		return nil, fmt.Errorf("sequence number %d is used up", sequence)
	}
	s.used[group].Accept(index)
	return sealed, nil
}

func (s *Sender) sealControl(p *transport.Packet, group int) ([]byte, error) {
	if wire.IsDescription(p.Data) {
		s.out.add(*p, s.announcement)
	}
	sealed, err := s.keys.group(group).EncryptRTCP(s.out.nextBuffer(), p.Data, nil)
	if err == nil {
		s.reports.advance(sealed)
	}
	return sealed, err
}

// Receive returns the reports of receivers that hold the key. Of another
// sender's report, private or not, it returns the SSRC alone: enough to tell
// that the groups are in use.
func (s *Sender) Receive(deadline time.Time) ([]transport.Packet, error) {
	packets, err := s.Network.Receive(deadline)
	s.in.reset()
	for i := range packets {
		p := &packets[i]
		var data []byte
		h, _ := s.classify(p)
		switch {
		case h.kind == rtcp.TypeReceiverReport:
			data = s.reports.open(s.in.nextBuffer(), p.Data)
		case h.kind == rtcp.TypeSenderReport && h.ssrc != s.ssrc:
			data = must(rtcp.SenderReport{SSRC: h.ssrc}.Marshal())
		}
		if data != nil {
			s.in.add(*p, data)
		}
	}
	return s.in.packets, err
}
