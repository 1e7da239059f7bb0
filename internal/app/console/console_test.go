package console

import (
	"strings"
	"testing"
	"time"
)

func TestConsoleKeepsNotesAboveTheStatusLine(t *testing.T) {
	for width, want := range map[int]string{
		0: "a b \uFFFD[2J\uFFFD\n",
		6: "12345\r     \r1\r   \ra b \uFFFD[2J\uFFFD\n",
	} {
		var shown strings.Builder
		c := &console{out: &shown, width: func() int { return width }}
		c.status("1234567")
		c.status("1")
		c.note("a\nb \x1b[2J\u202e")
		if shown.String() != want {
			t.Errorf("width %d: got %q, want %q", width, shown.String(), want)
		}
	}
}

func TestNoticeIsWrittenOnceForAsLongAsItHolds(t *testing.T) {
	var shown strings.Builder
	original := stderr
	t.Cleanup(func() { stderr = original })
	stderr = &console{out: &shown, width: func() int { return 0 }}

	var n Notice
	for _, message := range []string{"", "100% lost", "100% lost", "down", "", "down"} {
		n.Set(message)
	}
	if want := "100% lost\ndown\ndown\n"; shown.String() != want {
		t.Errorf("got %q, want %q", shown.String(), want)
	}
}

func TestProgressTellsTheTimeLeftOnlyIfItIsKnown(t *testing.T) {
	if known, unknown := describeShare(1, 4, 30*time.Second), describeShare(1, 0, time.Second); known != "  25%  1:30 left" || unknown != "" {
		t.Errorf("got %q and %q", known, unknown)
	}
}
