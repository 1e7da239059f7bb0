package units

import (
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// These take the raw value, since a decoder would store a bare number without
// asking an encoding.TextUnmarshaler: "duration = 5" would mean 5 ns.

// UnmarshalTOML is Set for configuration files.
func (r *Rate) UnmarshalTOML(raw []byte) error { return setFromTOML(raw, r.Set, false) }

// UnmarshalTOML is Set for configuration files.
func (d *Duration) UnmarshalTOML(raw []byte) error { return setFromTOML(raw, d.Set, false) }

// UnmarshalTOML is Set for configuration files.
func (s *Size) UnmarshalTOML(raw []byte) error { return setFromTOML(raw, s.Set, false) }

// UnmarshalTOML is Set for configuration files.
func (r *FrameRate) UnmarshalTOML(raw []byte) error { return setFromTOML(raw, r.Set, false) }

// UnmarshalTOML reads an array of rates, or the text that Set does.
func (l *Ladder) UnmarshalTOML(raw []byte) error { return setFromTOML(raw, l.Set, true) }

// setFromTOML calls set with a value as it would be typed after a flag. Its
// errors point at raw, so that the decoder can give a line number.
func setFromTOML(raw []byte, set func(string) error, list bool) error {
	var holder struct{ Value any }
	if err := toml.Unmarshal(append([]byte("value = "), raw...), &holder); err != nil {
		return fmt.Errorf("%q is not a single value: write it as key = \"value\"", raw)
	}
	items, isArray := holder.Value.([]any)
	if !isArray || !list {
		items = []any{holder.Value}
	}
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = fmt.Sprint(item)
		if isArray && strings.Contains(texts[i], ",") {
			_, err := ParseRate(texts[i]) // says why a comma will not do
			return unstable.NewParserError(raw, "%s", err)
		}
	}
	if err := set(strings.Join(texts, ", ")); err != nil {
		return unstable.NewParserError(raw, "%s", err)
	}
	return nil
}
