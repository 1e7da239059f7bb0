package wire

import (
	"encoding/base64"
	"encoding/binary"
	"strings"
	"time"

	"github.com/pion/rtcp"
)

// MaxName bounds a broadcast's name, in bytes of UTF-8.
const MaxName = 120

// AppName is that of all our application packets, which differ by subtype.
const AppName = "LYRC"

// The subtypes.
const (
	SubtypeDescription  = 0
	SubtypeViewer       = 1
	SubtypeAnnouncement = 2 // of a private talk's key
	SubtypeClaim        = 4 // to be a subnet's designated receiver
)

const (
	viewerVersion = 1
	ntpEpoch      = 2_208_988_800 // seconds from 1900 to 1970
)

// Control is one compound RTCP packet, from a sender or from a receiver.
type Control struct {
	SSRC uint32
	Name string // of the broadcast; most packets leave it out
	Link string // for questions or notes, which CheckLink accepts; sent with the name
	Bye  bool

	Sender      *SenderReport // nil from a receiver
	Description *Description  // on the groups of Description.Described only

	Reception *Reception // of the base layer
	Viewer    *Viewer
}

// SenderReport ties the RTP clock to the wall clock and counts a layer.
type SenderReport struct {
	Wall            time.Time
	Timestamp       uint32
	Packets, Octets uint32
}

// Reception is an RFC 3550 report block.
type Reception = rtcp.ReceptionReport

// Viewer is what a receiver tells the others.
type Viewer struct {
	Level int // layers of the main picture joined
	Trial int // the level that it is trying, or 0
}

// Marshal returns the packet's bytes.
func (c *Control) Marshal() ([]byte, error) {
	var parts []rtcp.Packet
	switch {
	case c.Sender != nil:
		s := c.Sender
		parts = append(parts, &rtcp.SenderReport{
			SSRC: c.SSRC, NTPTime: NTP(s.Wall), RTPTime: s.Timestamp, PacketCount: s.Packets, OctetCount: s.Octets,
		})
	case c.Reception != nil:
		parts = append(parts, &rtcp.ReceiverReport{SSRC: c.SSRC, Reports: []rtcp.ReceptionReport{*c.Reception}})
	default:
		parts = append(parts, &rtcp.ReceiverReport{SSRC: c.SSRC})
	}

	// The canonical name comes from the SSRC: short, and it names no person or host.
	cname := base64.RawStdEncoding.EncodeToString(binary.BigEndian.AppendUint32(nil, c.SSRC))
	items := []rtcp.SourceDescriptionItem{{Type: rtcp.SDESCNAME, Text: cname}}
	if c.Name != "" {
		items = append(items, rtcp.SourceDescriptionItem{Type: rtcp.SDESName, Text: c.Name})
	}
	if c.Link != "" {
		items = append(items, rtcp.SourceDescriptionItem{Type: rtcp.SDESPrivate, Text: linkPrefix + c.Link})
	}
	parts = append(parts, &rtcp.SourceDescription{Chunks: []rtcp.SourceDescriptionChunk{{Source: c.SSRC, Items: items}}})

	if c.Description != nil {
		parts = append(parts, c.app(SubtypeDescription, c.Description.append(nil)))
	}
	if v := c.Viewer; v != nil {
		parts = append(parts, c.app(SubtypeViewer, []byte{viewerVersion, byte(v.Level), byte(v.Trial)}))
	}
	if c.Bye {
		parts = append(parts, &rtcp.Goodbye{Sources: []uint32{c.SSRC}})
	}
	return rtcp.Marshal(parts)
}

// app pads with zeros, as RTCP's own padding is legal only in the last part.
func (c *Control) app(subtype uint8, data []byte) rtcp.Packet {
	data = append(data, make([]byte, -len(data)&3)...)
	return &rtcp.ApplicationDefined{SubType: subtype, SSRC: c.SSRC, Name: AppName, Data: data}
}

// ParseControl reads a compound packet. The result shares nothing with data.
func ParseControl(data []byte) (*Control, error) {
	if len(data) > MaxDatagram {
		return nil, errMalformed
	}
	parts, err := rtcp.Unmarshal(data)
	if err != nil {
		return nil, err
	}
	c := new(Control)
	switch first := parts[0].(type) {
	case *rtcp.SenderReport:
		c.SSRC = first.SSRC
		c.Sender = &SenderReport{
			Wall: wallOf(first.NTPTime), Timestamp: first.RTPTime, Packets: first.PacketCount, Octets: first.OctetCount,
		}
	case *rtcp.ReceiverReport:
		c.SSRC = first.SSRC
		if len(first.Reports) > 0 {
			c.Reception = &first.Reports[0]
		}
	default:
		return nil, errMalformed
	}
	for _, part := range parts[1:] {
		if err := c.add(part); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *Control) add(part rtcp.Packet) (err error) {
	switch p := part.(type) {
	case *rtcp.SourceDescription:
		for _, chunk := range p.Chunks {
			for _, item := range chunk.Items {
				c.addItem(item)
			}
		}
	case *rtcp.Goodbye:
		c.Bye = true
	case *rtcp.ApplicationDefined:
		switch {
		case p.Name != AppName:
		case p.SubType == SubtypeDescription && c.Sender != nil:
			c.Description, err = parseDescription(p.Data)
		case p.SubType == SubtypeViewer && len(p.Data) >= 3 && p.Data[0] == viewerVersion:
			c.Viewer = &Viewer{Level: min(int(p.Data[1]), MaxLayers), Trial: min(int(p.Data[2]), MaxLayers)}
		}
	}
	return err
}

func (c *Control) addItem(item rtcp.SourceDescriptionItem) {
	link, isLink := strings.CutPrefix(item.Text, linkPrefix)
	switch {
	case item.Type == rtcp.SDESName && len(item.Text) <= MaxName:
		c.Name = item.Text
	case item.Type == rtcp.SDESPrivate && isLink && CheckLink(link) == nil:
		c.Link = link
	}
}

// IsDescription reports whether a UDP payload is a sender's description.
func IsDescription(data []byte) bool {
	c, err := ParseControl(data)
	return err == nil && c.Description != nil
}

// NTP returns t as 32.32 fixed-point seconds since 1900.
func NTP(t time.Time) uint64 {
	return uint64(t.Unix()+ntpEpoch)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}

func wallOf(ntp uint64) time.Time {
	return time.Unix(int64(ntp>>32)-ntpEpoch, int64((uint64(uint32(ntp))*uint64(time.Second)+1<<32-1)>>32))
}
