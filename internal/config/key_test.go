package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func passphraseIn(t *testing.T, content string) (string, error) {
	t.Helper()
	k := KeyFile{path: filepath.Join(t.TempDir(), "talk.key"), given: true}
	if err := os.WriteFile(k.path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return k.Passphrase()
}

func TestKeyFileIsTheSameHoweverSaved(t *testing.T) {
	const want = "Café au lait"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(want + "\r\n")
	for _, content := range []string{want, want + "\n", "\ufeff" + want + "\r\n\r\n", wide, " \tCafé\u00a0au\r\n lait\u200b "} {
		if got, err := passphraseIn(t, content); got != want || err != nil {
			t.Errorf("%q gave %q, %v", content, got, err)
		}
	}
	for content, want := range map[string]string{"": "is empty", "\ufeff \r\n": "is empty", "Caf\xe9": "save it as UTF-8"} {
		if _, err := passphraseIn(t, content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", content, err)
		}
	}
}

func TestKeyInTheEnvironment(t *testing.T) {
	t.Setenv(KeyVariable, " open sesame\r")
	if got, err := new(KeyFile).Passphrase(); got != "open sesame" || err != nil || os.Getenv(KeyVariable) != "" {
		t.Errorf("got %q, %v, and children would inherit %q", got, err, os.Getenv(KeyVariable))
	}
	if got, err := new(KeyFile).Passphrase(); got != "" || err != nil {
		t.Errorf("with no key: got %q, %v", got, err)
	}
	t.Setenv(KeyVariable, "open sesame")
	if got, _ := passphraseIn(t, "the file wins"); got != "the file wins" {
		t.Errorf("got %q", got)
	}
	t.Setenv(KeyVariable, "")
	for _, k := range []KeyFile{{}, {given: true}} {
		if _, err := k.Passphrase(); err == nil {
			t.Errorf("%+v would make the talk public", k)
		}
	}
}
