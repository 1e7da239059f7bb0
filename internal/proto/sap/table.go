package sap

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/proto/sdp"
	"github.com/layercast/layercast/transport"
)

const (
	// sessionTimeout outlasts five lost announcements at the longest interval.
	sessionTimeout = 15 * time.Second

	// A full table keeps what it has, and one host cannot fill it.
	maxTalks   = 256
	maxPerHost = 64
)

// table holds the talks that have been heard lately. The zero value is empty.
type table struct {
	entries map[key]entry
}

// key has the address that a message came from, not the one that it claims, so
// that one host does not change or delete another's talk.
type key struct {
	from netip.Addr
	id   uint64
}

type entry struct {
	Talk
	first, last time.Time // heard
}

func (t *table) hear(p *transport.Packet) {
	payload, deletion, ok := parseMessage(p.Data)
	if !ok {
		return
	}
	from := p.From.Addr().WithZone("")
	if deletion {
		if id, ok := sdp.ParseOrigin(payload); ok {
			delete(t.entries, key{from, id})
		}
	} else if talk, err := sdp.Parse(payload); err == nil {
		talk.From = from
		t.add(talk, p.Time)
	}
}

func (t *table) add(talk Talk, now time.Time) {
	t.expire(now)
	k := key{talk.From, talk.ID}
	e, known := t.entries[k]
	if !known {
		if len(t.entries) == maxTalks || t.countFrom(talk.From) == maxPerHost {
			return
		}
		e.first = now
	}
	if t.entries == nil {
		t.entries = make(map[key]entry)
	}
	e.Talk, e.last = talk, now
	t.entries[k] = e
}

func (t *table) countFrom(host netip.Addr) (n int) {
	for k := range t.entries {
		if k.from == host {
			n++
		}
	}
	return n
}

func (t *table) expire(now time.Time) {
	maps.DeleteFunc(t.entries, func(_ key, e entry) bool { return now.Sub(e.last) > sessionTimeout })
}

// replaced reports whether e's sender seems to have been killed and started again.
func (t *table) replaced(e entry) bool {
	for _, other := range t.entries {
		if other.From == e.From && other.Session == e.Session && other.first.After(e.last) {
			return true
		}
	}
	return false
}

func (t *table) talks(now time.Time) []Talk {
	t.expire(now)
	var talks []Talk
	for _, e := range t.entries {
		if !t.replaced(e) {
			talks = append(talks, e.Talk)
		}
	}
	slices.SortFunc(talks, func(a, b Talk) int {
		return cmp.Or(strings.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)),
			a.Session.Addr.Compare(b.Session.Addr), a.From.Compare(b.From), cmp.Compare(a.ID, b.ID))
	})
	return talks
}
