package ffmpeg

import (
	"regexp"
	"strings"
)

var (
	urlPattern  = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+://`)
	hostPattern = regexp.MustCompile(`^[\w.:\[\]-]*`)
	// A shorter word is no secret, and is too often a word of the message.
	secretWord = regexp.MustCompile(`[^/:@?&=#]{4,}`)
)

// IsURL reports whether name is a URL, not a path.
func IsURL(name string) bool { return urlPattern.MatchString(name) }

// Scheme returns that of a URL in lower case, or "" for a path.
func Scheme(name string) string {
	return strings.ToLower(strings.TrimSuffix(urlPattern.FindString(name), "://"))
}

// Redact returns a name as it may be shown. Of a URL that is the scheme and the
// host, as every other part is somebody's place for a password or a stream key.
func Redact(name string) string {
	scheme := urlPattern.FindString(name)
	if scheme == "" {
		return name
	}
	rest := name[len(scheme):]
	at := strings.LastIndexByte(rest, '@')
	if strings.ContainsAny(rest[:at+1], "/?#") {
		return scheme + "..." // the @ may end a password, or lie within one
	}
	rest = rest[at+1:]
	host := hostPattern.FindString(rest)
	if strings.TrimSuffix(rest, "/") == host {
		return scheme + host
	}
	return scheme + host + "/..."
}

// Scrub removes from a message whatever Redact would hide of a name.
func Scrub(message, name string) string {
	if !IsURL(name) {
		return message
	}
	shown := Redact(name)
	message = strings.ReplaceAll(message, name, shown)
	for _, word := range secretWord.FindAllString(name, -1) {
		if !strings.Contains(shown, word) {
			alone := regexp.MustCompile(`(^|\W)` + regexp.QuoteMeta(strings.ToValidUTF8(word, "")) + `($|\W)`)
			message = alone.ReplaceAllString(message, "$1...$2")
		}
	}
	return message
}

// imagePattern matches the names of pictures that FFmpeg would take for a numbered sequence.
var imagePattern = regexp.MustCompile(`(?is)%.*\.(a?png|jpe?g|jxl|jp2|bmp|tiff?|webp|tga|p[abgpn]m|exr|dpx|svg|qoi)$`)

// input names a file or URL. It keeps FFmpeg from taking a file's name for a flag,
// a protocol or a pattern.
func input(name string) []string {
	switch {
	case IsURL(name):
		return []string{"-i", name}
	case IsSDP(name):
		return []string{"-protocol_whitelist", "file,udp,rtp,srtp", "-i", "file:" + name}
	case imagePattern.MatchString(name):
		return []string{"-f", "image2", "-pattern_type", "none", "-i", "file:" + name}
	}
	return []string{"-i", "file:" + name}
}

// IsSDP reports whether name is a file that describes a live RTP stream.
func IsSDP(name string) bool {
	return !IsURL(name) && strings.HasSuffix(strings.ToLower(name), ".sdp")
}
