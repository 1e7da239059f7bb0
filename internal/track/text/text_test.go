package text

import (
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/internal/proto/wire"
	"github.com/layercast/layercast/internal/track"
)

// run encodes until a time, and returns what a decoder makes of the packets that
// are sent from another on.
func run(t rapid.TB, e track.TextEncoder, from, until time.Duration) (cues []track.Cue) {
	d := Codec{}.NewDecoder()
	for at := e.Next(); at < until; at = e.Next() {
		p := track.Packet{Payload: e.Encode(at), Time: at}
		if len(p.Data) > wire.MaxPayload {
			t.Fatalf("a payload of %d bytes", len(p.Data))
		}
		if at < from {
			continue
		}
		got, err := d.Decode(&p)
		if err != nil {
			t.Fatal(err)
		}
		cues = append(cues, got...)
	}
	return cues
}

func TestAnyTextArrivesOnceAndWhole(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringN(0, 1000, 3000).Draw(t, "text")
		e := Codec{}.NewEncoder()
		e.Add(track.Cue{Duration: time.Second, Text: text})
		var got strings.Builder
		for _, cue := range run(t, e, 0, time.Minute) {
			got.WriteString(cue.Text)
		}
		unspaced := strings.NewReplacer(" ", "", "\n", "").Replace
		if unspaced(got.String()) != unspaced(clean(text)) {
			t.Fatalf("got %q", got.String())
		}
	})
}

func TestALateJoinerGetsWhatIsOnShow(t *testing.T) {
	e := Codec{}.NewEncoder()
	long := track.Cue{Duration: 20 * time.Second, Text: "long"}
	e.Add(track.Cue{Duration: 2 * time.Second, Text: "short"})
	e.Add(long)
	if got := run(t, e, 10*time.Second, 12*time.Second); len(got) != 1 || got[0] != long {
		t.Errorf("got %v", got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\x01\x00\x05\x64\x07a\x1b\n\n\xffb\r"))
	f.Fuzz(func(t *testing.T, data []byte) {
		cues, _ := Codec{}.NewDecoder().Decode(&track.Packet{Payload: track.Payload{Data: data}})
		for _, cue := range cues {
			unsafe := strings.ContainsFunc(strings.ReplaceAll(cue.Text, "\n", ""), unicode.IsControl)
			if unsafe || !utf8.ValidString(cue.Text) || strings.Contains(cue.Text, "\n\n") {
				t.Fatalf("decoded %q", cue.Text)
			}
		}
	})
}
