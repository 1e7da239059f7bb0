package config

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/layercast/layercast/internal/config/units"
)

type sample struct {
	Name  string
	Count int
	Rate  units.Rate
	Wait  units.Duration
	Rates units.Ladder
	Steps []units.Rate
	Limit *units.Rate
	Table struct{ Share float64 }
}

func TestDecodeTOMLReadsFilesAsPeopleSaveThem(t *testing.T) {
	const text = "name = \"Kolloquium für alle\"\n\n  rate = \"1500 kbps\"  \nwait = '90 s'\n" +
		"rates = [\n\"64k\", # base\n128000]\nsteps = [\"1M\", 2000]\nlimit = \"2M\"\n[table]\nshare = 1\n"
	want := sample{
		Name: "Kolloquium für alle", Count: 7, Rate: 1_500_000, Wait: units.Duration(90 * time.Second),
		Rates: units.Ladder{64_000, 128_000}, Steps: []units.Rate{1_000_000, 2000}, Limit: new(units.Rate(2_000_000)),
	}
	want.Table.Share = 1
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return encoded
	}
	for name, data := range map[string]string{
		"plain":           text,
		"byte-order mark": "\uFEFF" + text,
		"CRLF":            strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16LE":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":        utf16(unicode.BigEndian, unicode.UseBOM),
		"unmarked UTF-16": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		got := sample{Count: 7}
		if err := DecodeTOML("f", []byte(data), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestDecodeTOMLNamesTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"colour = 1":            `f:2: unknown key "colour"`,
		"[table]\nshares = 1":   `f:3: unknown key "table.shares"`,
		"wait = 5":              `f:2: wait: duration "5" has no unit`,
		"rate = 500":            `f:2: rate: rate "500" is under 1000`,
		"rate = -5000":          `f:2: rate: "-5000" is not a rate`,
		`rate = "1,5M"`:         `f:2: rate: rate "1,5M" is ambiguous`,
		`rates = ["1M","1,5M"]`: `f:2: rates: rate "1,5M" is ambiguous`,
		"rate = [5000]":         `f:2: rate: "[5000]" is not a rate`,
		"rate = 1M":             `with any text in "quotes"`,
		`count = "3"`:           "f:2: count: wrong kind of value: give a whole number",
		"name = 3":              "f:2: name: wrong kind of value: give text",
		"count\u00a0= 3":        "f:2: count: U+00A0 is not allowed here",
		"name = “Talk”":         "f:2: name: U+201C is not allowed here",
		"table = 3":             "f:2: table: wrong kind of value: give a [table]",
		"count = 1\ncount = 2":  "f:3: count: key count is already defined",
		"name = \"caf\xe9\"":    "save it as UTF-8",
	} {
		err := DecodeTOML("f", []byte("# first line\n"+text), new(sample))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: got %v, want one line with %q", text, err, want)
		}
	}
}

func FuzzDecodeTOML(f *testing.F) {
	for _, seed := range []string{"rates = ['64k', 128000]\n[table]\nshare = 0.5", "[[rate]]\nx = 1", "wait.a = 1", "\xff\xfea\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var got sample
		err := DecodeTOML("f", data, &got)
		if err != nil && !strings.HasPrefix(err.Error(), "f:") {
			t.Errorf("error %q does not name the file", err)
		}
		if err == nil && (got.Rate < 0 || got.Wait < 0) {
			t.Errorf("accepted %+v", got)
		}
	})
}
