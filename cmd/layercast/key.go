package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/layercast/layercast/internal/config"
)

const keyVariable = "LAYERCAST_KEY"

// keyFlag is --key-file. No flag takes the passphrase itself, as other users can
// read a command line.
type keyFlag struct {
	path  string
	given bool
}

func (k *keyFlag) addTo(cmd *cobra.Command) {
	cmd.Flags().Var(k, "key-file", "`FILE` with the passphrase of a private broadcast (default: $"+keyVariable+")")
}

func (k *keyFlag) Set(path string) error {
	k.path, k.given = path, true
	return nil
}

func (k *keyFlag) String() string { return k.path }
func (k *keyFlag) Type() string   { return "string" }

// passphrase returns "" if none was asked for. One that is asked for and empty
// is an error, lest a slip in a script make a talk public. It can be called once.
func (k *keyFlag) passphrase() (string, error) {
	text, set := os.LookupEnv(keyVariable)
	_ = os.Unsetenv(keyVariable) // FFmpeg and the browser have no need of it
	origin := keyVariable
	switch {
	case k.given && k.path == "":
		return "", errors.New("--key-file names no file: give the path of one that holds the passphrase")
	case k.given:
		data, err := readText(k.path)
		if err != nil {
			return "", fmt.Errorf("--key-file: %w", err)
		}
		text, origin = string(data), k.path
	case !set:
		return "", nil
	}
	// What an editor or a mail program does to spaces must not change the key.
	text = strings.Join(strings.Fields(strings.NewReplacer("\ufeff", "", "\u200b", "").Replace(text)), " ")
	switch {
	case text == "":
		return "", fmt.Errorf("%s is empty: put a passphrase in it, or do without it for a public broadcast", origin)
	case !utf8.ValidString(text):
		return "", fmt.Errorf("%s is not UTF-8 text: set it in a UTF-8 locale, or use --key-file", origin)
	}
	return text, nil
}

// readText reads a small file, however it was saved, as UTF-8.
func readText(path string) ([]byte, error) {
	data, err := config.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if data, err = config.PlainText(data); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}
