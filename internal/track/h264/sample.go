package h264

import (
	"bytes"
	"context"
	"fmt"
	"image"
	"io"
	"strings"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
	"github.com/layercast/layercast/internal/media/yuv"
)

const (
	// minDistortion stands for a perfect picture.
	minDistortion = 0.05
	midGrey       = 128
)

// sample is one of the source's pictures, to compare with what viewers see of it.
type sample struct {
	format    codec.Format
	timestamp uint32
	luma      []byte
	rawSize   int // of the picture with its chroma
}

func newSample(f codec.Format, picture *image.YCbCr, timestamp uint32) *sample {
	chromaWidth, chromaHeight := yuv.ChromaSize(f.Width, f.Height, image.YCbCrSubsampleRatio420)
	luma := yuv.Of(picture)[0].AppendTo(nil)
	return &sample{format: f, timestamp: timestamp, luma: luma, rawSize: len(luma) + 2*chromaWidth*chromaHeight}
}

func (s *sample) precedes(timestamp uint32) bool { return int32(timestamp-s.timestamp) > 0 }

// measure returns the mean squared error of the luma at each level from 0, given
// each level's frames from a key frame on. It returns nil if it cannot tell.
func (s *sample) measure(ctx context.Context, levels [][]timedUnit) []float64 {
	coded, selection := s.concatenate(levels)
	if coded == nil {
		return nil
	}
	filters := fmt.Sprintf("select='%s',scale=%d:%d,setpts=N/TB", selection, s.format.Width, s.format.Height)
	process, err := ffmpeg.Start("%s", "-threads", "1", "-reinit_filter", "0", "-probesize", "32", "-f", "h264", "-i", "pipe:0",
		"-filter_threads", "1", "-vf", filters, "-r", "1", "-f", "rawvideo", "pipe:1")
	if err != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, maxSilence)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = process.Close() })
	go func() {
		_, _ = process.Write(coded) // a failure shows as missing pictures
		_ = process.Finish()
	}()

	shown := bytes.Repeat([]byte{midGrey}, s.rawSize)
	distortion := []float64{s.distortion(shown)}
	for range levels {
		if _, err := io.ReadFull(process, shown); err != nil {
			return nil
		}
		distortion = append(distortion, s.distortion(shown))
	}
	return distortion
}

// concatenate makes one stream of all levels, and an expression for FFmpeg's select
// filter that picks the picture of each that is on show at the sample's time.
func (s *sample) concatenate(levels [][]timedUnit) (coded []byte, selection string) {
	var terms []string
	before := 0
	for _, units := range levels {
		shown := 0
		for _, u := range units {
			coded = append(coded, u.AnnexB()...)
			if !s.precedes(u.timestamp) {
				shown++
			}
		}
		if shown == 0 {
			return nil, ""
		}
		terms = append(terms, fmt.Sprintf("eq(n,%d)", before+shown-1))
		before += len(units)
	}
	return coded, strings.Join(terms, "+")
}

func (s *sample) distortion(shown []byte) float64 {
	var sum int64
	for i, want := range s.luma {
		difference := int64(shown[i]) - int64(want)
		sum += difference * difference
	}
	return max(float64(sum)/float64(len(s.luma)), minDistortion)
}
