package ffmpeg

import (
	"bytes"
	"io"
	"math"
	"regexp"
	"strconv"
	"sync"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/yuv"
)

// maxLogLine bounds a line of FFmpeg's log. The rest of a longer one is dropped.
const maxLogLine = 4096

var (
	logFailure = regexp.MustCompile(`\[(error|fatal)\] `)
	logLength  = regexp.MustCompile(`\[info\] +Duration: [0:.]*[1-9]`)
	logColours = regexp.MustCompile(`Stream #.*: Video: .*[( ](bt709|bt470bg|smpte170m|bt2020nc)[,/)]`)
	logHDR     = regexp.MustCompile(`Stream #.*: Video: .*(` + transferPQ + `|` + transferHLG + `)`)
	logScaling = regexp.MustCompile(`Parsed_scale.* w:(\d+) h:(\d+) fmt:.* sar:(\d+)/(\d+) -> `)
)

// liveLog reads FFmpeg's verbose log for what NUT does not carry. A live source
// cannot be probed, as it may not bear opening twice. If FFmpeg's wording should
// change, pictures get a player's defaults.
type liveLog struct {
	failures io.Writer // takes the lines that tell of one
	line     []byte

	mutex sync.Mutex
	facts logFacts
}

type logFacts struct {
	finite, hdr bool
	matrix      string
	source      codec.Format // the latest size and aspect, before scaling
}

func (l *liveLog) Write(b []byte) (int, error) {
	for part := range bytes.Lines(b) {
		l.line = append(l.line, part[:min(len(part), maxLogLine-len(l.line))]...)
		if bytes.HasSuffix(part, []byte("\n")) {
			l.read(string(l.line))
			l.line = l.line[:0]
		}
	}
	return len(b), nil
}

func (l *liveLog) read(line string) {
	if logFailure.MatchString(line) {
		_, _ = io.WriteString(l.failures, logFailure.ReplaceAllString(line, ""))
		return
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	f := &l.facts
	f.finite = f.finite || logLength.MatchString(line)
	f.hdr = f.hdr || logHDR.MatchString(line)
	if m := logColours.FindStringSubmatch(line); m != nil {
		f.matrix = m[1]
	}
	if m := logScaling.FindStringSubmatch(line); m != nil {
		number := func(i int) int {
			n, _ := strconv.Atoi(m[i]) // only digits match
			return n
		}
		f.source = codec.Format{Width: number(1), Height: number(2)}
		if number(3) > 0 {
			f.source.Aspect = codec.Ratio{Num: number(3), Den: number(4)}
		}
	}
}

func (l *liveLog) seen() logFacts {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.facts
}

// describe completes the format of the decoded pictures. FFmpeg stretches those of
// a source that has changed shape to their first size, so the aspect must make up for it.
func (f logFacts) describe(decoded codec.Format) codec.Format {
	source := f.source
	if source.Width == 0 || source.Height == 0 {
		source = decoded
	}
	const precision = 9900 // has the usual aspects' denominators as factors
	wide := displayAspect(source) * float64(decoded.Height) / float64(decoded.Width)
	num := min(max(int(math.Round(wide*precision)), 1), precision*precision)
	decoded.Aspect = codec.Ratio{Num: num, Den: precision}
	if num == precision {
		decoded.Aspect = codec.Ratio{}
	}
	switch f.matrix {
	case "":
		decoded.Matrix = yuv.GuessMatrix(source.Width, source.Height)
	case "bt709", "bt2020nc":
		decoded.Matrix = codec.BT709
	}
	return decoded
}
