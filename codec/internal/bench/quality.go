package main

import (
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/layercast/layercast/internal/media/y4m"
)

// settling is the frames left out of a score, while the first picture builds up.
const settling = 2 * fps

// curve is a clip's luma PSNR at each rate.
type curve struct {
	name      string
	kilobits  []int
	pvh, x264 []float64
}

// quality scores each level of one layered stream, and an x264 stream of its own for each rate.
func (b *bench) quality(out string, clips []string) error {
	var curves []curve
	for _, clip := range clips {
		c, err := b.curve(clip)
		if err != nil {
			return err
		}
		fmt.Printf("%s\n  kbit/s %7d\n  PVH    %7.2f\n  x264   %7.2f\n", c.name, c.kilobits, c.pvh, c.x264)
		curves = append(curves, c)
	}
	return os.WriteFile(out, plot(curves), 0o644)
}

func (b *bench) curve(clip string) (c curve, err error) {
	c.name, _, _ = strings.Cut(strings.TrimSuffix(filepath.Base(clip), filepath.Ext(clip)), "_")
	in, err := b.convert(clip, "clip.y4m", frames)
	if err != nil {
		return c, err
	}
	source, err := openClip(in)
	if err != nil {
		return c, err
	}
	source.file.Close()
	base := 64
	if source.picture.Rect.Dy() >= 720 {
		base = 256
	}
	var rates []string
	for level := range 6 {
		c.kilobits, rates = append(c.kilobits, base<<level), append(rates, strconv.Itoa(base<<level)+"k")
	}
	if _, err := b.run(0, b.binary, "encode", in, in+".pcap", "--rates", strings.Join(rates, ",")); err != nil {
		return c, err
	}

	decoded, stream := b.file("decoded.y4m"), b.file("x264.264")
	score := func(commands ...[]string) (float64, error) {
		defer os.Remove(decoded)
		for _, command := range commands {
			if _, err := b.run(0, command...); err != nil {
				return 0, err
			}
		}
		return psnr(in, decoded)
	}
	for i, kilobits := range c.kilobits {
		ours, err := score([]string{b.binary, "decode", in + ".pcap", decoded, "--layers", strconv.Itoa(i + 1)})
		if err != nil {
			return c, err
		}
		theirs, err := score(x264("veryfast", kilobits, in, stream), []string{"ffmpeg", "-v", "error", "-i", stream, decoded})
		if err != nil {
			return c, err
		}
		c.pvh, c.x264 = append(c.pvh, ours), append(c.x264, theirs)
	}
	return c, nil
}

type clipReader struct {
	*y4m.Reader
	file    *os.File
	picture *image.YCbCr
}

func openClip(path string) (*clipReader, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r, err := y4m.NewReader(file)
	if err != nil {
		file.Close()
		return nil, err
	}
	return &clipReader{r, file, r.Format().NewPicture()}, nil
}

// psnr is of the mean squared luma error, so that a few bad frames are not averaged away.
func psnr(sourcePath, decodedPath string) (float64, error) {
	source, err := openClip(sourcePath)
	if err != nil {
		return 0, err
	}
	defer source.file.Close()
	decoded, err := openClip(decodedPath)
	if err != nil {
		return 0, err
	}
	defer decoded.file.Close()
	var sum, samples int64
	for frame := range frames {
		// A level whose last update came early keeps showing it.
		if err := errors.Join(source.Read(source.picture), decoded.Read(decoded.picture)); err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		if frame < settling {
			continue
		}
		for i, s := range source.picture.Y {
			d := int64(s) - int64(decoded.picture.Y[i])
			sum, samples = sum+d*d, samples+1
		}
	}
	return 10 * math.Log10(255*255*float64(samples)/float64(max(sum, 1))), nil
}
