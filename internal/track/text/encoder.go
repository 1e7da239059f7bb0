package text

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

const (
	// copies of each cue leave one in 78,000 missing at 20% loss. Spaced out, they
	// also outlast a second's outage.
	copies       = 7
	copyInterval = 200 * time.Millisecond
	// idleInterval separates the packets that only repeat what is on show.
	idleInterval = time.Second
	// minInterval gathers cues that come together into one packet.
	minInterval = 100 * time.Millisecond

	// maxFresh bounds the cues that still need copies, and maxHeld all that are kept.
	maxFresh = 8
	maxHeld  = 32
)

type heldCue struct {
	track.Cue
	number int64
	sent   int
}

func (c *heldCue) fresh() bool { return c.sent < copies }

type encoder struct {
	cues     []*heldCue
	number   int64         // of the next cue
	next     time.Duration // when a packet is due
	earliest time.Duration // that another may follow the last
	payload  []byte
}

func (e *encoder) countFresh() (n int) {
	for _, c := range e.cues {
		if c.fresh() {
			n++
		}
	}
	return n
}

func (e *encoder) Ready() bool { return e.countFresh() < maxFresh }

func (e *encoder) Next() time.Duration { return e.next }

func (e *encoder) Add(cue track.Cue) {
	cue.Duration = min(max(cue.Duration, 0), maxDuration)
	for rest := clean(cue.Text); rest != "" && e.countFresh() < maxHeld; {
		cue.Text, rest = cut(rest)
		if len(e.cues) == maxHeld {
			stale := slices.IndexFunc(e.cues, func(c *heldCue) bool { return !c.fresh() })
			e.cues = slices.Delete(e.cues, stale, stale+1)
		}
		e.cues = append(e.cues, &heldCue{Cue: cue, number: e.number})
		e.number++
		e.next = max(min(e.next, cue.Time), e.earliest)
	}
}

// cut returns as much of text as one cue holds, ending between words if it can.
func cut(text string) (first, rest string) {
	if len(text) <= maxText {
		return text, ""
	}
	if space := strings.LastIndexAny(text[:maxText+1], " \n"); space > 0 {
		return text[:space], text[space+1:]
	}
	end := maxText
	for !utf8.RuneStart(text[end]) {
		end--
	}
	return text[:end], text[end:]
}

func (e *encoder) Encode(at time.Duration) track.Payload {
	e.cues = slices.DeleteFunc(e.cues, func(c *heldCue) bool { return !c.fresh() && at >= c.Time+c.Duration })

	// Those with the fewest copies go first, in case not all fit.
	inTurn := slices.Clone(e.cues)
	slices.SortStableFunc(inTurn, func(a, b *heldCue) int { return cmp.Compare(a.sent, b.sent) })
	e.payload = append(e.payload[:0], version)
	for _, c := range inTurn {
		age := min(max(at-c.Time, 0), maxDuration).Round(time.Millisecond)
		longer := wire.AppendNumbers(e.payload, c.number, age.Milliseconds(), c.Duration.Milliseconds(), int64(len(c.Text)))
		if len(longer)+len(c.Text) > wire.MaxPayload {
			break
		}
		e.payload = append(longer, c.Text...)
		c.sent++
	}

	e.earliest, e.next = at+minInterval, at+idleInterval
	if e.countFresh() > 0 {
		e.next = at + copyInterval
	}
	return track.Payload{Data: e.payload, Marker: true}
}
