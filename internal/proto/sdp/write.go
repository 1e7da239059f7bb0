package sdp

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/layercast/layercast/internal/proto/wire"
)

// Description is a talk as its sender knows it.
type Description struct {
	Talk
	Tracks       []Track // the main picture first
	ParityGroups int     // for each layer
	TTL          int
}

// Track is one picture or sound.
type Track struct {
	Media    wire.Media
	Encoding string // as a=rtpmap names it
	Rates    []int  // IP bits a second, for each level
}

// h264Parameters (RFC 6184, section 8.1) give the most that a decoder may need: High
// profile, level 5.2. The parameter sets come with every key frame.
const h264Parameters = "packetization-mode=1;profile-level-id=640034"

// mediaTypes are the names that m= lines give to media.
var mediaTypes = [...]string{wire.Video: "video", wire.Audio: "audio", wire.Text: "text", wire.Other: "application"}

// Full returns SDP with a media section for every layer and parity group, or if
// the talk has a single group, one for each media type. H.264 in several groups
// has only Brief's sections, since other players join all that they are told of.
func (d *Description) Full() []byte {
	s := d.session()
	if d.Groups == 1 {
		d.addMultiplexed(s)
		return marshal(s)
	}
	if d.Tracks[0].Encoding == H264 {
		return d.Brief()
	}
	layers := 0
	for _, t := range d.Tracks {
		d.addTrack(s, t, layers)
		layers += len(t.Rates)
	}
	for layer := range layers {
		d.addParity(s, layer, layers+layer*d.ParityGroups)
	}
	return marshal(s)
}

// Brief returns SDP that fits an announcement: one layer of the main picture, and
// the sound. Of H.264 that is the top level, for other players to show. Otherwise
// it is the base layer.
func (d *Description) Brief() []byte { return marshal(d.brief()) }

// ForVLC returns Brief as VLC 3 will list it, or nil if there is no call for that.
//
// VLC's list drops any session whose media have different ports. Its parser ends
// lines only at LF, while the one that then plays the session also takes CR. So the
// sound's lines end in CR alone, and the list sees one section.
func (d *Description) ForVLC() []byte {
	s := d.brief()
	playable := d.Tracks[0].Encoding == H264 && d.Groups > 1 && !d.Private
	if !playable || len(s.MediaDescriptions) == 1 {
		return nil
	}
	// Without this attribute, layercast's own lists pass over it.
	s.Attributes = slices.DeleteFunc(s.Attributes, func(a pion.Attribute) bool { return a.Key == baseKey })
	picture, sound, _ := strings.Cut(string(marshal(s)), "\nm=audio")
	return []byte(picture + "m=audio" + strings.ReplaceAll(sound, "\n", "") + "\n")
}

func (d *Description) brief() *pion.SessionDescription {
	s := d.session()
	first := 0
	for i, t := range d.Tracks {
		if i == 0 || t.Media == wire.Audio {
			n := 0
			if t.Encoding == H264 && d.Groups > 1 {
				n = len(t.Rates) - 1
			}
			d.addLayer(s, t, first+n).Bandwidth = bandwidth(t.Rates[n])
		}
		first += len(t.Rates)
	}
	return s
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
	if base := d.Session.Addr; d.Tracks[0].Encoding != PVH {
		s.WithValueAttribute(baseKey, fmt.Sprintf("%s %d", base.Addr(), base.Port()))
	}
	if source := d.Session.Source; source.IsValid() {
		s.WithValueAttribute("source-filter", fmt.Sprintf(" incl IN %s * %s", family(source), source.WithZone("")))
	}
	return s
}

// addTrack adds layers, each of which depends on all below it (RFC 5583).
func (d *Description) addTrack(s *pion.SessionDescription, t Track, first int) {
	var members, needs []string
	below := 0
	for i, rate := range t.Rates {
		n := first + i
		m := d.addLayer(s, t, n)
		m.Bandwidth = bandwidth(rate - below)
		if i > 0 {
			m.WithValueAttribute("depend", fmt.Sprintf("%d lay %s", wire.LayerType(n), strings.Join(needs, " ")))
		}
		members = append(members, layerID(n))
		needs = append(needs, fmt.Sprintf("%s:%d", layerID(n), wire.LayerType(n)))
		below = rate
	}
	if len(members) > 1 {
		s.WithValueAttribute("group", "DDP "+strings.Join(members, " "))
	}
}

// addMultiplexed adds layers that only their payload types tell apart. A section
// states a rate only while it has a single layer.
func (d *Description) addMultiplexed(s *pion.SessionDescription) {
	var sections [len(mediaTypes)]*pion.MediaDescription
	n := 0
	for _, t := range d.Tracks {
		for _, rate := range t.Rates {
			if m := sections[t.Media]; m != nil {
				addFormat(m, wire.LayerType(n), t.Encoding)
				m.Bandwidth = nil
			} else {
				sections[t.Media] = d.addLayer(s, t, n)
				sections[t.Media].Bandwidth = bandwidth(rate)
			}
			n++
		}
	}
}

// addLayer adds the talk's layer n, which is one of t's.
func (d *Description) addLayer(s *pion.SessionDescription, t Track, n int) *pion.MediaDescription {
	return d.addMedia(s, t.Media, n, layerID(n), wire.LayerType(n), t.Encoding)
}

// addParity adds a layer's parity groups, which decode jointly (RFC 5956).
func (d *Description) addParity(s *pion.SessionDescription, layer, first int) {
	members := layerID(layer)
	for g := range d.ParityGroups {
		id := fmt.Sprintf("R%d.%d", layer, g)
		d.addMedia(s, wire.Other, first+g, id, wire.ParityType, parityEncoding)
		members += " " + id
	}
	if d.ParityGroups > 0 {
		s.WithValueAttribute("group", "FEC-FR "+members)
	}
}

func (d *Description) addMedia(s *pion.SessionDescription, media wire.Media, group int, id string, payloadType uint8, encoding string) *pion.MediaDescription {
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
		MediaName:             pion.MediaName{Media: mediaTypes[media], Port: pion.RangedPort{Value: int(to.Port())}, Protos: []string{"RTP", profile}},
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
	if encoding == H264 {
		m.WithValueAttribute("fmtp", format+" "+h264Parameters)
	}
}

func layerID(n int) string { return "L" + strconv.Itoa(n) }

func bandwidth(rate int) []pion.Bandwidth {
	const kilobit = 1000
	return []pion.Bandwidth{{Type: "AS", Bandwidth: uint64(rate+kilobit-1) / kilobit}}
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
