package wire

import (
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxLink bounds a broadcast's link, in bytes. An SDES item holds 255, with
	// its prefix.
	MaxLink = 250

	// linkPrefix names the private SDES item (RFC 3550, section 6.5.8) that holds
	// the link. It starts with its own length.
	linkPrefix = "\x04link"
)

// CheckLink says why text cannot be a broadcast's link, or returns nil. Viewers
// click on it, so only a web address will do.
func CheckLink(text string) error {
	u, err := url.Parse(text)
	isWeb := err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
	switch {
	case !isWeb || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsSpace):
		return fmt.Errorf("the link %q is not a web address: give one that starts with https:// or http://", text)
	case len(text) > MaxLink:
		return fmt.Errorf("the link has %d bytes, more than the %d allowed: give a shorter one", len(text), MaxLink)
	}
	return nil
}
