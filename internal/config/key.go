package config

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"
)

// KeyVariable is the environment variable that may hold a passphrase.
const KeyVariable = "LAYERCAST_KEY"

// KeyFile is the value of --key-file. No flag takes the passphrase itself, as
// other users can read a command line.
type KeyFile struct {
	path  string
	given bool
}

// Set takes the file's path.
func (k *KeyFile) Set(path string) error {
	k.path, k.given = path, true
	return nil
}

// String returns the file's path, or nothing if none was given.
func (k *KeyFile) String() string { return k.path }

// Type names the value in a command's help.
func (*KeyFile) Type() string { return "string" }

// Passphrase returns "" if none was asked for. One that is asked for and empty
// is an error, lest a slip in a script make a talk public. It can be
// called once, as it takes KeyVariable out of the environment.
func (k *KeyFile) Passphrase() (string, error) {
	text, set := os.LookupEnv(KeyVariable)
	_ = os.Unsetenv(KeyVariable) // FFmpeg and the browser have no need of it
	origin := KeyVariable
	switch {
	case k.given && k.path == "":
		return "", errors.New("--key-file names no file: give the path of one that holds the passphrase")
	case k.given:
		data, err := ReadText(k.path)
		if err != nil {
			return "", fmt.Errorf("--key-file: %w", err)
		}
		text, origin = string(data), k.path
	case !set:
		return "", nil
	}
	text = CleanPassphrase(text)
	switch {
	case text == "":
		return "", fmt.Errorf("%s is empty: put a passphrase in it, or do without it for a public broadcast", origin)
	case !utf8.ValidString(text):
		return "", fmt.Errorf("%s is not UTF-8 text: set it in a UTF-8 locale, or use --key-file", origin)
	}
	return text, nil
}

// CleanPassphrase undoes what an editor or a mail program does to spaces, which must
// not change the key.
func CleanPassphrase(text string) string {
	return strings.Join(strings.Fields(strings.NewReplacer("\ufeff", "", "\u200b", "").Replace(text)), " ")
}
