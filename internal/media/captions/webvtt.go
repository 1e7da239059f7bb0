package captions

import (
	"fmt"
	"strings"
	"time"

	"github.com/layercast/layercast/receiver"
)

// WebVTTHeader starts a WebVTT file.
const WebVTTHeader = "WEBVTT\n"

// escaper keeps text from being read as markup, or as a line of times.
var escaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

// AppendWebVTT appends a caption as a cue, after the empty line that sets it apart.
func AppendWebVTT(b []byte, c receiver.Caption) []byte {
	return fmt.Appendf(b, "\n%s --> %s\n%s\n", formatStamp(c.Time), formatStamp(c.Time+c.Duration), escaper.Replace(c.Text))
}

func formatStamp(at time.Duration) string {
	at = max(at, 0).Round(time.Millisecond)
	return fmt.Sprintf("%02d:%02d:%02d.%03d", int64(at/time.Hour), int64(at/time.Minute)%60, int64(at/time.Second)%60, at.Milliseconds()%1000)
}
