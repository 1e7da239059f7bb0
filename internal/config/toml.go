// Package config reads configuration files as people save them.
package config

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// DecodeTOML fills the struct that into points to, leaving alone the fields
// that data does not mention. Unknown keys are refused. An error is one line
// that starts with name and the line number.
func DecodeTOML(name string, data []byte, into any) error {
	data, err := PlainText(data)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	err = toml.NewDecoder(bytes.NewReader(data)).DisallowUnknownFields().EnableUnmarshalerInterface().Decode(into)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		first := unknown.Errors[0]
		line, _ := first.Position()
		return fmt.Errorf("%s:%d: unknown key %q: check its spelling and its table, or remove it",
			name, line, strings.Join(first.Key(), "."))
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		lines := strings.Split(string(data), "\n")
		return fmt.Errorf("%s:%d: %s", name, line, explain(bad, lines[min(max(line, 1), len(lines))-1]))
	}
	if err != nil {
		return fmt.Errorf("%s: %s", name, strings.TrimPrefix(err.Error(), "toml: "))
	}
	return nil
}

// mismatch matches the decoder's complaints about a value's type, which name Go
// types that mean nothing to the file's author.
var mismatch = regexp.MustCompile(`^cannot (?:decode TOML|store an?) .*(?: of type| into| in an?) (\S+)(?: \{.*)?$`)

// explain rewords an error, and names the key on its line.
func explain(bad *toml.DecodeError, line string) string {
	message := strings.TrimPrefix(bad.Error(), "toml: ")
	key, _, isValue := strings.Cut(line, "=")
	pasted := lookalike.FindString(line)
	switch parts := mismatch.FindStringSubmatch(message); {
	case parts != nil:
		message = "wrong kind of value: give " + kindOf(parts[1])
	case pasted != "" && (strings.Contains(message, "U+00") || strings.HasPrefix(message, "expected")):
		message = fmt.Sprintf("%U is not allowed here: retype the line with plain spaces and quotes", []rune(pasted)[0])
	case isValue && !strings.Contains(message, ": "):
		message += `: write key = value, with any text in "quotes"`
	case !strings.Contains(message, ": "):
		message += ": write key = value, [table] or # comment"
	}
	if key = strings.TrimSpace(key); isValue && bareKey.MatchString(key) {
		return key + ": " + message
	}
	return message
}

var (
	bareKey = regexp.MustCompile(`^[\w.-]+$`)
	// lookalike matches the spaces and quotes that come with text from a web page or a word processor.
	lookalike = regexp.MustCompile(`[^\PZ ]|\p{Cf}|\p{Pi}|\p{Pf}`)
)

func kindOf(goType string) string {
	switch {
	case strings.HasPrefix(goType, "[]") || goType == "slice":
		return "a list in [brackets]"
	case goType == "string":
		return `text in "quotes"`
	case goType == "bool":
		return "true or false"
	case strings.HasPrefix(goType, "float"):
		return "a number without quotes"
	case strings.HasPrefix(goType, "int") || strings.HasPrefix(goType, "uint"):
		return "a whole number without quotes"
	}
	return "a [table] of keys"
}
