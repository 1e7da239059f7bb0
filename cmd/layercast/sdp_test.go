package main

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestSDPFilesAreReadAsPeopleSaveThem(t *testing.T) {
	const text = "v=0 \r\n\r\no=- 1 1 IN IP4 192.0.2.1\r\n  s=Talk\r\nt=0 0\r\nm=video 6000 RTP/AVP 96\r\nc=IN IP4 239.255.7.1/16\t\r\na=rtpmap:96 PVH/90000\r\n\r\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for name, content := range map[string]string{"plain": text, "marked": "\ufeff" + text, "UTF-16": wide} {
		path := filepath.Join(t.TempDir(), "talk.sdp")
		if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
		if session, err := readSDP(path); err != nil || session.String() != "239.255.7.1:6000" {
			t.Errorf("%s: got %v, %v", name, session, err)
		}
	}
}
