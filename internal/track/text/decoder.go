package text

import (
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// remembered is how many cues a decoder can tell from their repeats. It is well
// over the number that an encoder holds.
const remembered = 8 * maxHeld

var errMalformed = errors.New("malformed captions")

type decoder struct {
	seen [remembered]int64 // a cue's number plus 1, at that number modulo the length
}

func (d *decoder) Decode(p *track.Packet) ([]track.Cue, error) {
	byNumber, err := parse(p)
	if err != nil {
		return nil, err
	}
	var cues []track.Cue
	for _, number := range slices.Sorted(maps.Keys(byNumber)) {
		seen := &d.seen[number%remembered]
		if *seen != number+1 && byNumber[number].Text != "" {
			cues = append(cues, byNumber[number])
		}
		*seen = number + 1
	}
	return cues, nil
}

func parse(p *track.Packet) (map[int64]track.Cue, error) {
	r := wire.NewReader(p.Data)
	if r.Byte() != version {
		return nil, errMalformed
	}
	milliseconds := func() time.Duration {
		return time.Duration(r.Number(0, maxDuration.Milliseconds())) * time.Millisecond
	}
	cues := map[int64]track.Cue{}
	for r.Len() > 0 {
		number := r.Number(0, math.MaxInt64-1)
		age := milliseconds()
		duration := milliseconds()
		text := r.Bytes(int(r.Number(0, maxText)))
		if r.Failed() {
			return nil, errMalformed
		}
		cues[number] = track.Cue{Time: max(p.Time-age, 0), Duration: duration, Text: clean(string(text))}
	}
	return cues, nil
}
