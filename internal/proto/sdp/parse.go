package sdp

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/transport"
)

var errForeign = errors.New("it describes no layercast broadcast: use a file that send --sdp wrote")

// Parse reads a talk from SDP in UTF-8. It passes over blank lines, and spaces
// around a line.
func Parse(text []byte) (Talk, error) {
	var tidy strings.Builder
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line != "" {
			tidy.WriteString(line + "\r\n")
		}
	}
	var s pion.SessionDescription
	if err := s.UnmarshalString(tidy.String()); err != nil {
		return Talk{}, fmt.Errorf("it is not valid SDP (%s): use a file that send --sdp wrote", oneLine(strings.TrimPrefix(err.Error(), "sdp: ")))
	}
	base, err := baseOf(&s)
	if err != nil {
		return Talk{}, err
	}
	session, err := sessionOf(&s, base)
	if err != nil {
		return Talk{}, err
	}
	t := Talk{Session: session, Private: slices.Contains(base.MediaName.Protos, "SAVP"), ID: s.Origin.SessionID}
	if name := oneLine(string(s.SessionName)); name != noName {
		t.Name = name
	}
	if from, err := netip.ParseAddr(s.Origin.UnicastAddress); err == nil { // it may be a host's name
		t.From = from.WithZone("")
	}
	count, _ := s.Attribute(groupsKey)
	groups, _ := strconv.Atoi(count)
	t.Groups = min(max(groups, 1), wire.MaxGroups)
	return t, nil
}

// ParseOrigin returns the ID in a deletion: an o= line, alone or within SDP.
func ParseOrigin(text []byte) (id uint64, ok bool) {
	for line := range strings.Lines(string(text)) {
		if fields := strings.Fields(line); strings.HasPrefix(line, "o=") && len(fields) > 1 {
			id, err := strconv.ParseUint(fields[1], 10, 64)
			return id, err == nil
		}
	}
	return 0, false
}

// baseOf returns the media section of group 0, or makes one from the attribute
// that stands for it.
func baseOf(s *pion.SessionDescription) (*pion.MediaDescription, error) {
	if i := slices.IndexFunc(s.MediaDescriptions, isBaseLayer); i >= 0 {
		return s.MediaDescriptions[i], nil
	}
	value, found := s.Attribute(baseKey)
	if !found || len(s.MediaDescriptions) == 0 {
		return nil, errForeign
	}
	base := *s.MediaDescriptions[0]
	base.ConnectionInformation = &pion.ConnectionInformation{Address: new(pion.Address)}
	if _, err := fmt.Sscanf(value, "%s %d", &base.ConnectionInformation.Address.Address, &base.MediaName.Port.Value); err != nil {
		return nil, fmt.Errorf("its %s is not an address and a port: write it like a=%[1]s:239.255.42.1 5004", baseKey)
	}
	return &base, nil
}

func isBaseLayer(m *pion.MediaDescription) bool {
	mapping, _ := m.Attribute("rtpmap")
	return strings.EqualFold(strings.Join(strings.Fields(mapping), " "), fmt.Sprintf("%d %s", wire.LayerType(0), PVH))
}

func sessionOf(s *pion.SessionDescription, base *pion.MediaDescription) (transport.Session, error) {
	connection := cmp.Or(base.ConnectionInformation, s.ConnectionInformation)
	if connection == nil || connection.Address == nil {
		return transport.Session{}, errors.New("its base layer has no address: add a line like c=IN IP4 239.255.42.1/16")
	}
	group, _, _ := strings.Cut(connection.Address.Address, "/")
	text := net.JoinHostPort(group, strconv.Itoa(base.MediaName.Port.Value))
	if source := cmp.Or(sourceOf(base.Attributes, group), sourceOf(s.Attributes, group)); source != "" {
		text = source + "@" + text
	}
	return transport.ParseSession(text)
}

// sourceOf returns the first source that a filter admits to group (RFC 4570).
func sourceOf(attributes []pion.Attribute, group string) string {
	for _, a := range attributes {
		fields := strings.Fields(a.Value) // mode, network, family, destination, sources
		if a.Key != "source-filter" || len(fields) < 5 {
			continue
		}
		mode, destination, source := fields[0], fields[3], fields[4]
		applies := destination == "*" || strings.EqualFold(destination, group)
		if mode == "incl" && applies {
			source, _, _ = strings.Cut(source, "%") // a zone means nothing on another host, and can be any text
			return source
		}
	}
	return ""
}
