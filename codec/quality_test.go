package codec

import (
	"image"
	"math"
	"testing"
)

func TestEachLevelAddsQuality(t *testing.T) {
	r := talkRecording(t)
	const skip = 2 * fps
	// Half a decibel under what the encoder gives.
	for i, minPSNR := range []float64{28.2, 31.2, 33.9, 37.5, 42.8} {
		var luma, chroma, estimate errorCurve
		r.play(t, atLevel(i+1), func(frame int, p *image.YCbCr, _ *Decoder) {
			s := r.sources[frame]
			luma, estimate = append(luma, meanSquare(p.Y, s.Y)), append(estimate, r.distortion[frame][i+1])
			chroma = append(chroma, meanSquare(p.Cb, s.Cb)/2+meanSquare(p.Cr, s.Cr)/2)
		})
		y, c, estimated := luma[skip:].psnr(), chroma[skip:].psnr(), estimate[skip:].psnr()
		if y < minPSNR || c < y-1 || math.Abs(estimated-y) > 1.5 {
			t.Errorf("level %d: luma %.2f dB (want %.1f), chroma %.2f, estimated %.2f", i+1, y, minPSNR, c, estimated)
		}
	}
	for frame, d := range r.distortion {
		if d[0] <= d[1] {
			t.Fatalf("frame %d: nothing (%.1f) is estimated to beat the base layer (%.1f)", frame, d[0], d[1])
		}
	}
}

func TestAnySizeComesThrough(t *testing.T) {
	for _, size := range [][2]int{{16, 16}, {17, 31}, {175, 143}, {MaxWidth, 18}, {19, MaxHeight}} {
		f := sized(size[0], size[1])
		r := record(t, configFor(f, 1_000_000, 12_000_000), frozen(talk), 8)
		r.play(t, atLevel(2), func(frame int, p *image.YCbCr, _ *Decoder) {
			for i, plane := range planesOf(p) {
				if got := decibels(meanSquare(plane, planesOf(r.sources[frame])[i])); frame == 7 && got < 48 {
					t.Errorf("%v: plane %d has %.1f dB", size, i, got)
				}
			}
		})
	}
}

func TestAPictureMayBePartOfAnother(t *testing.T) {
	large, c := sized(100, 80).NewPicture(), configFor(sized(50, 40), 8_000_000)
	talk(large, 0)
	part, _ := large.SubImage(image.Rect(20, 10, 70, 50)).(*image.YCbCr)
	r := &recording{EncoderConfig: c}
	r.add(newEncoder(t, c), part, 0)
	r.play(t, atLevel(1), func(_ int, p *image.YCbCr, _ *Decoder) {
		for y := range 40 {
			if e := meanSquare(p.Y[y*p.YStride:][:50], part.Y[y*part.YStride:]); e > 2 {
				t.Fatalf("row %d has an error of %.1f", y, e)
			}
		}
	})
}

var slidesPolicy = Policy{FrameRates: []float64{7.5, 7.5, 15}, Sharpness: 1}

func TestSlidesBecomeSharp(t *testing.T) {
	skipIfShort(t)
	c := configFor(sized(640, 360), 64_000, 128_000, 256_000)
	c.Policy = slidesPolicy
	curve := record(t, c, frozen(seminar(c.Format)), 4*fps).errors(t, atLevel(3))
	if early, late := decibels(curve[2*fps-1]), decibels(curve[4*fps-1]); early < 40 || late < 50 {
		t.Errorf("%.1f dB after 2 s and %.1f after 4", early, late)
	}
}

func TestAPointerIsFollowedAndLeavesNoTrail(t *testing.T) {
	skipIfShort(t)
	const size, start = 6, 3 * fps
	f := sized(640, 360)
	where := func(frame int) image.Rectangle {
		return image.Rect(0, 0, size, size).Add(image.Pt(60+4*(frame-start), 70+2*(frame-start)))
	}
	slide, bare := frozen(seminar(f)), f.NewPicture()
	slide(bare, 0)
	draw := func(p *image.YCbCr, frame int) {
		slide(p, 0)
		for i := 0; i < size*size && frame >= start; i++ {
			p.Y[p.YOffset(where(frame).Min.X+i%size, where(frame).Min.Y+i/size)] ^= 0x80 // a contrast of 128
		}
	}
	// strength is how much of a frame's pointer a picture shows, from 0 to 1.
	strength := func(p, source *image.YCbCr, frame int) (sum float64) {
		for i := range size * size {
			at := p.YOffset(where(frame).Min.X+i%size, where(frame).Min.Y+i/size)
			sum += (float64(p.Y[at]) - float64(bare.Y[at])) / (float64(source.Y[at]) - float64(bare.Y[at]))
		}
		return sum / (size * size)
	}
	for _, policy := range []Policy{{}, slidesPolicy} {
		c := configFor(f, 128_000, 256_000, 512_000)
		c.Policy = policy
		r := record(t, c, draw, start+2*fps)
		for level := 1; level <= 3; level++ {
			r.play(t, atLevel(level), func(frame int, p *image.YCbCr, _ *Decoder) {
				if frame < start || frame%4 != 0 { // every level updates in these frames
					return
				}
				if got := strength(p, r.sources[frame], frame); got < 0.6 {
					t.Errorf("level %d, frame %d: the pointer shows at %.2f", level, frame, got)
				}
				for old := start; old < frame-1; old++ {
					if got := strength(p, r.sources[old], old); got > 0.15 {
						t.Errorf("level %d, frame %d: frame %d's pointer still shows at %.2f", level, frame, old, got)
					}
				}
			})
		}
	}
}

func TestStillAreasDoNotPulse(t *testing.T) {
	skipIfShort(t)
	f := sized(256, 192)
	clean := f.NewPicture()
	talk(clean, 0)
	// The moving oval stays clear of the picture's left eighth.
	still := func(p *image.YCbCr) (sum float64) {
		for y := range f.Height {
			sum += meanSquare(p.Y[y*p.YStride:][:32], clean.Y[y*p.YStride:])
		}
		return decibels(sum / float64(f.Height))
	}
	for name, r := range map[string]*recording{
		"beside motion":    talkRecording(t),
		"still":            record(t, talkRecording(t).EncoderConfig, frozen(talk), 10*fps),
		"noise and motion": record(t, talkRecording(t).EncoderConfig, noisy(talk, 4), 10*fps),
	} {
		for level := 1; level <= len(r.Rates); level++ {
			best, worst := 0.0, 0.0
			r.play(t, atLevel(level), func(frame int, p *image.YCbCr, _ *Decoder) {
				if frame >= 2*fps {
					best = max(best, still(p))
					worst = max(worst, best-still(p))
				}
			})
			if worst > 1 {
				t.Errorf("%s, level %d: a still area falls %.1f dB from its best", name, level, worst)
			}
		}
	}
}

func TestSensorNoiseIsLeftOut(t *testing.T) {
	r := record(t, configFor(sized(176, 144), 1_000_000), noisy(frozen(talk), 6), 2*fps)
	clean := r.Format.NewPicture()
	talk(clean, 0)
	r.play(t, atLevel(1), func(frame int, p *image.YCbCr, _ *Decoder) {
		if shown, sensed := meanSquare(p.Y, clean.Y), meanSquare(r.sources[frame].Y, clean.Y); frame > fps && shown > sensed/3 {
			t.Fatalf("frame %d is %.1f from the scene, and the sensor %.1f", frame, shown, sensed)
		}
	})
}

func TestSharpnessMovesBitsToStillBlocks(t *testing.T) {
	skipIfShort(t)
	var stillError [3]float64
	for i := range stillError {
		c := configFor(sized(256, 192), 100_000)
		c.Policy.Sharpness = float64(i - 1)
		r := record(t, c, talk, 3*fps)
		r.play(t, atLevel(1), func(frame int, p *image.YCbCr, _ *Decoder) {
			top := 16 * p.YStride
			stillError[i] = meanSquare(p.Y[:top], r.sources[frame].Y)
		})
	}
	if stillError[0] < 1.2*stillError[1] || stillError[1] < 1.2*stillError[2] {
		t.Errorf("a still area's error is %.1f at sharpness -1, 0 and 1", stillError)
	}
}
