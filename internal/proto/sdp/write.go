package sdp

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/sender"
)

// Description is a talk as its sender knows it.
type Description struct {
	Talk
	Plan sender.Plan
	TTL  int
}

// Full returns SDP with a media section for every layer and parity group, or if
// the talk has a single group, one for its pictures and one for its sound.
func (d *Description) Full() []byte {
	s, first := d.session(), 0
	if d.Groups == 1 {
		d.addAllPictures(s)
		d.addSound(s)
		return marshal(s)
	}
	for _, rates := range [][]int{d.Plan.Rates, d.Plan.SecondRates} {
		d.addPicture(s, first, rates)
		first += len(rates)
	}
	layers := first + d.addSound(s)
	for layer := range layers {
		d.addParity(s, layer, layers+layer*d.Plan.ParityGroups)
	}
	return marshal(s)
}

// Brief returns SDP that fits an announcement: the base layer and the sound.
func (d *Description) Brief() []byte {
	s := d.session()
	d.addPicture(s, 0, d.Plan.Rates[:1])
	d.addSound(s)
	return marshal(s)
}

// Origin returns the o= line, which is all that a deletion carries.
func (d *Description) Origin() []byte { return []byte("o=" + d.session().Origin.String() + "\r\n") }

func (d *Description) session() *pion.SessionDescription {
	s := &pion.SessionDescription{
		Origin: pion.Origin{
			Username: "-", SessionID: d.ID, SessionVersion: 1,
			NetworkType: "IN", AddressType: family(d.From), UnicastAddress: d.From.WithZone("").String(),
		},
		SessionName:      pion.SessionName(cmp.Or(oneLine(d.Name), noName)),
		TimeDescriptions: []pion.TimeDescription{{}},
	}
	s.WithValueAttribute("type", "broadcast").WithValueAttribute(groupsKey, strconv.Itoa(d.Groups))
	if source := d.Session.Source; source.IsValid() {
		s.WithValueAttribute("source-filter", fmt.Sprintf(" incl IN %s * %s", family(source), source.WithZone("")))
	}
	return s
}

// addPicture adds layers, each of which depends on all below it (RFC 5583).
func (d *Description) addPicture(s *pion.SessionDescription, first int, rates []int) {
	var members, needs []string
	below := 0
	for i, rate := range rates {
		n := first + i
		m := d.addMedia(s, "video", n, layerID(n), wire.LayerType(n), videoName)
		m.Bandwidth, below = bandwidth(rate-below), rate
		if i > 0 {
			m.WithValueAttribute("depend", fmt.Sprintf("%d lay %s", wire.LayerType(n), strings.Join(needs, " ")))
		}
		members, needs = append(members, layerID(n)), append(needs, fmt.Sprintf("%s:%d", layerID(n), wire.LayerType(n)))
	}
	if len(members) > 1 {
		s.WithValueAttribute("group", "DDP "+strings.Join(members, " "))
	}
}

// addAllPictures adds layers that only their payload types tell apart.
func (d *Description) addAllPictures(s *pion.SessionDescription) {
	m := d.addMedia(s, "video", 0, layerID(0), wire.LayerType(0), videoName)
	for n := 1; n < len(d.Plan.Rates)+len(d.Plan.SecondRates); n++ {
		addFormat(m, wire.LayerType(n), videoName)
	}
}

// addSound returns the number of layers that it adds.
func (d *Description) addSound(s *pion.SessionDescription) int {
	if d.Plan.SoundRate == 0 {
		return 0
	}
	n := len(d.Plan.Rates) + len(d.Plan.SecondRates)
	d.addMedia(s, "audio", n, layerID(n), wire.LayerType(n), "opus/48000/2").Bandwidth = bandwidth(d.Plan.SoundRate)
	return 1
}

// addParity adds a layer's parity groups, which decode jointly (RFC 5956).
func (d *Description) addParity(s *pion.SessionDescription, layer, first int) {
	members := layerID(layer)
	for g := range d.Plan.ParityGroups {
		id := fmt.Sprintf("R%d.%d", layer, g)
		d.addMedia(s, "application", first+g, id, wire.ParityType, "layercast-parity/90000")
		members += " " + id
	}
	if d.Plan.ParityGroups > 0 {
		s.WithValueAttribute("group", "FEC-FR "+members)
	}
}

func (d *Description) addMedia(s *pion.SessionDescription, kind string, group int, id string, payloadType uint8, encoding string) *pion.MediaDescription {
	to := d.Session.RTP(min(group, d.Groups-1)).Addr
	address := &pion.Address{Address: to.Addr().String()}
	if to.Addr().Is4() {
		address.TTL = &d.TTL
	}
	profile := "AVP"
	if d.Private {
		profile = "SAVP"
	}
	m := &pion.MediaDescription{
		MediaName:             pion.MediaName{Media: kind, Port: pion.RangedPort{Value: int(to.Port())}, Protos: []string{"RTP", profile}},
		ConnectionInformation: &pion.ConnectionInformation{NetworkType: "IN", AddressType: family(to.Addr()), Address: address},
	}
	addFormat(m, payloadType, encoding)
	s.WithMedia(m.WithValueAttribute("mid", id))
	return m
}

func addFormat(m *pion.MediaDescription, payloadType uint8, encoding string) {
	format := strconv.Itoa(int(payloadType))
	m.MediaName.Formats = append(m.MediaName.Formats, format)
	m.WithValueAttribute("rtpmap", format+" "+encoding)
}

func layerID(n int) string { return "L" + strconv.Itoa(n) }

func bandwidth(rate int) []pion.Bandwidth {
	return []pion.Bandwidth{{Type: "AS", Bandwidth: uint64(rate+999) / 1000}}
}

func family(addr netip.Addr) string {
	if addr.Is4() {
		return "IP4"
	}
	return "IP6"
}

func marshal(s *pion.SessionDescription) []byte {
	text, _ := s.Marshal() // it only appends
	return text
}
