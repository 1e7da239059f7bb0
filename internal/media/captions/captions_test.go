package captions

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

func TestFilesAsPeopleSaveThem(t *testing.T) {
	want := []sender.Caption{
		{Time: 1500 * time.Millisecond, Duration: time.Second, Text: "If x<y & y>z\n42"},
		{Time: time.Hour, Duration: 2 * time.Second, Text: "Ada: café"},
	}
	for name, text := range map[string]string{
		"SRT":            "1\n00:00:01,500 --> 00:00:02,500\nIf x<y & y>z\n42\n\n2\n01:00:00,000 --> 01:00:02,000\nAda: café\n",
		"no numbers":     "00:00:01,500 --> 00:00:02,500\nIf x<y & y>z\n42\n\n01:00:00,000 --> 01:00:02,000\nAda: café",
		"no empty lines": "1\n0:0:1.5-->0:0:2.5\nIf x<y & y>z\n42\n2\n1:00:00 -> 1:00:02\nAda: café\n",
		"double spaced":  "1\n\n00:00:01,500 --> 00:00:02,500\n\nIf x<y & y>z\n\n42\n\n\n2\n\n01:00:00,000 --> 01:00:02,000\n\nAda: café\n",
		"styled, and out of order": "Title\n\n1\n01:00:00,000 --> 01:00:02,000 X1:1 X2:9\n{\\an8}<font color=\"red\">Ada:</font> <I>café</I>\n\n" +
			"\ufeff2\n00:00:01,500 --> 00:00:02,500\nIf x<y & y>z<br>42\n",
		"WebVTT": "WEBVTT - a talk\nKind: captions\n\nSTYLE\n::cue { color: red }\n\nintro\n00:01.500 --> 00:02.500 align:start\n" +
			"If <00:02.000><c.loud>x&lt;y</c> &amp; y&gt;z\n42\n\nNOTE checked\ntwice\n\nlast one\n60:00.000 --> 01:00:02.000\n<v Ada>caf&eacute;</v>\n",
	} {
		if got, err := Parse(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
}

func TestBadFilesNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"1\n00:00:01,000 -->\nHello":              "line 2: cannot read the times",
		"1\n00:00:61,000 --> 00:01:05,000\nHello": "line 2: cannot read the times",
		"\n\n00:09.000 --> 00:01.000\nHello":      "line 3: the caption ends before it begins",
		"Only words":                              "it has no times",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestWebVTTStaysText(t *testing.T) {
	caption := receiver.Caption{Time: time.Hour, Duration: time.Second, Text: "<b>&amp;</b>\n00:01.000 --> 00:02.000"}
	got, err := Parse(string(AppendWebVTT([]byte(WebVTTHeader), caption)))
	if err != nil || len(got) != 1 || receiver.Caption(got[0]) != caption {
		t.Errorf("%q, %v", got, err)
	}
}

func readAll(source sender.CaptionSource, limit int) (read []sender.Caption) {
	for range limit {
		caption, err := source.Read()
		if err != nil {
			break
		}
		read = append(read, caption)
	}
	return read
}

func TestLinesAreCleanedAndCut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		words := strings.TrimSpace(strings.Repeat("word ", 32))
		var got []string
		for _, c := range readAll(NewLines(strings.NewReader("\ufeffone\r\n\n\x1b[2Ktw\rtwo\n"+words+" "+words)), 9) {
			got = append(got, c.Text)
		}
		if want := []string{"one", "two", words, words}; !slices.Equal(got, want) {
			t.Errorf("got %q", got)
		}
	})
}

func TestAChannelEndsWhenClosed(t *testing.T) {
	typed := make(Channel, 1)
	typed <- "Hello"
	close(typed)
	if got := readAll(typed, 9); !slices.Equal(got, []sender.Caption{{Text: "Hello"}}) {
		t.Errorf("got %q", got)
	}
}

func TestCaptionsLoopWithTheirPicture(t *testing.T) {
	file := NewFile([]sender.Caption{{Time: 1}, {Time: 12}})
	file.Loop(10)
	if got := readAll(file, 3); !slices.Equal(got, []sender.Caption{{Time: 1}, {Time: 11}, {Time: 21}}) {
		t.Errorf("got %v", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("WEBVTT\n\na\n00:01.500 --> 00:02.500\n<v A>b\n2\n1:2:3 -> 1:2:4")
	f.Fuzz(func(t *testing.T, text string) {
		captions, _ := Parse(text)
		for _, c := range captions {
			if c.Time < 0 || c.Duration < 0 || c.Text == "" {
				t.Fatalf("parsed %+v", c)
			}
		}
	})
}
