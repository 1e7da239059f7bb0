package imports

import (
	"os"
	"slices"
	"testing"
)

func TestInternalHasOnlyItsWings(t *testing.T) {
	wings := []string{"app", "config", "fec", "lab", "media", "proto", "relay", "release", "test", "track", "web"}
	entries, err := os.ReadDir("../..")
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		if !slices.Contains(wings, entry.Name()) {
			t.Errorf("internal/%s belongs in one of %q", entry.Name(), wings)
		}
	}
}

func TestProductImportsNoTestCode(t *testing.T) {
	s := repository(t)
	product := slices.DeleteFunc(s.all(), func(name string) bool { return within(name, "internal/test") })
	s.forbid(product, s.under("internal/test"))
}

func TestPacketWingsImportNothingAboveThem(t *testing.T) {
	s := repository(t)
	above := s.under("sender", "receiver", "internal/app", "internal/web", "internal/lab", "internal/media")
	s.forbid(s.under("internal/proto", "internal/fec", "internal/relay"), above)
}

// They carry and repair packets, whatever is in them.
func TestPacketWingsImportNoCodec(t *testing.T) {
	s := repository(t)
	s.forbid(s.under("internal/proto", "internal/fec", "internal/relay"), s.under("codec", "internal/track"))
}

// Adding a codec must touch only internal/track and its table. Package codec
// also has the format of a picture, which the public API uses.
func TestSenderAndReceiverKnowTracksNotCodecs(t *testing.T) {
	s := repository(t)
	seam := []string{"internal/track", "internal/track/codecs"}
	tracks := s.under("internal/track")
	for _, name := range s.under("sender", "receiver") {
		for _, imported := range s.imports(name) {
			if slices.Contains(tracks, imported) && !slices.Contains(seam, imported) {
				t.Errorf("%s imports %s, and may know only %q", name, imported, seam)
			}
		}
		for _, use := range s.uses(name, "codec", "Encoder", "EncoderConfig", "NewEncoder", "Decoder", "NewDecoder") {
			t.Errorf("%s belongs behind internal/track", use)
		}
	}
}

// A controller is given the time and returns decisions, so that it acts alike
// in a simulation and on a network.
func TestControllersDoNoIO(t *testing.T) {
	s := repository(t)
	controllers := s.under("rlm")
	s.forbid(controllers, []string{"transport", "net", "net/http", "os", "os/exec", "io", "syscall", "log", "log/slog", "crypto/rand"})
	for _, name := range controllers {
		clocks := s.uses(name, "time", "Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker")
		printing := s.uses(name, "fmt", "Print", "Printf", "Println")
		for _, use := range slices.Concat(clocks, printing) {
			t.Errorf("%s is I/O", use)
		}
	}
}

func TestEncoderAndDecoderAreSeparate(t *testing.T) {
	s := repository(t)
	encoder, decoder := s.under("codec/internal/encoder"), s.under("codec/internal/decoder")
	s.forbid(encoder, decoder)
	s.forbid(decoder, encoder)
}

func TestCommandsHoldLittleButFlags(t *testing.T) {
	const maxLines = 1500
	s := repository(t)
	lines := 0
	for _, name := range s.under("cmd") {
		lines += s.lines(name)
	}
	if lines >= maxLines {
		t.Errorf("cmd has %d lines, and must stay under %d: move the work to internal/app", lines, maxLines)
	}
}
