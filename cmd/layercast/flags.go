package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
)

// The flags that several commands have.

func addInterfaceFlag(f *pflag.FlagSet, name *string) {
	f.StringVar(name, "iface", "", "`NAME` of the network interface (default: follows the route)")
}

func addDurationFlag(f *pflag.FlagSet, limit *units.Duration) {
	f.Var(limit, "duration", "stop after `TIME`, such as 30s or 1h30m")
}

func addStatsFlag(f *pflag.FlagSet, path *string) {
	f.StringVar(path, "stats", "", "write statistics to `FILE` as JSON Lines")
}

func addLabelFlag(f *pflag.FlagSet, label *string) {
	f.StringVar(label, "label", "", "call this host `NAME` in the statistics (default: its host name)")
}

func addMetricsFlag(f *pflag.FlagSet, addr *string) {
	f.StringVar(addr, "metrics", "", "serve Prometheus metrics at `ADDR`, a port on loopback or HOST:PORT")
}

func addViewFlag(f *pflag.FlagSet, addr *string) {
	f.StringVar(addr, "view", "", "serve the page at `ADDR`, a port or HOST:PORT, without opening a browser")
}

func addKeyFlag(f *pflag.FlagSet, key *config.KeyFile) {
	f.Var(key, "key-file", "`FILE` with the passphrase of a private broadcast (default: $"+config.KeyVariable+")")
}

// addRecordFlag takes which packets are recorded: "sent" or "received".
func addRecordFlag(f *pflag.FlagSet, path *string, which string) {
	f.StringVar(path, "record", "", "store the packets "+which+" in `FILE`.pcap, for recv or decode to play")
}

func addOverwriteFlag(f *pflag.FlagSet, overwrite *bool) {
	f.BoolVar(overwrite, "overwrite", false, "replace a recording or a movie that exists")
}

// firstOr returns a command's optional argument, or else its default.
func firstOr(args []string, otherwise string) string {
	if len(args) == 0 {
		return otherwise
	}
	return args[0]
}

// choice is a flag that takes one of a few words.
type choice struct {
	word  *string
	words []string
}

// oneOf returns a choice that is stored in word. Its default is the first of words.
func oneOf(word *string, words []string) *choice {
	*word = words[0]
	return &choice{word, words}
}

func (c *choice) Set(word string) error {
	if !slices.Contains(c.words, word) {
		return fmt.Errorf("%q is unknown: choose one of %s", word, strings.Join(c.words, ", "))
	}
	*c.word = word
	return nil
}

func (c *choice) String() string { return *c.word }

func (c *choice) Type() string { return strings.Join(c.words, "|") }

func addWebFlags(f *pflag.FlagSet, addr, url, cert, key *string, rewind *units.Duration) {
	f.StringVar(addr, "web", "", "let any browser or HLS player watch at `ADDR`, such as :8080")
	f.StringVar(url, "web-url", "", "the `URL` to print for it, if a proxy or a name stands in front")
	f.StringVar(cert, "tls-cert", "", "serve it over HTTPS, with the certificate in this PEM `FILE`")
	f.StringVar(key, "tls-key", "", "the certificate's key, if that is in a `FILE` of its own")
	f.Var(rewind, "rewind", "how far back in `TIME` web viewers can go")
}
