package codec

import (
	"fmt"
	"image"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// maxInkError is the share of a page's ink that may be wrong while it counts as the same text.
const maxInkError = 0.02

func TestScrollingTextStaysLegible(t *testing.T) {
	upper, lower := image.Rect(75, 27, 480, 140), image.Rect(75, 150, 480, 270)
	twoPanes := func(p *image.YCbCr, n int) {
		scrolling(image.Point{})(p, n)
		for i := p.YOffset(0, upper.Max.Y); i < p.YOffset(0, lower.Min.Y); i++ {
			p.Y[i] = chrome
		}
		turns := max(n-screenFPS, 0)
		showPage(p, upper, image.Pt(0, 4*(turns/10*5+min(turns%10, 5))))
		showPage(p, lower, image.Pt(700, 4*(turns/10*5+max(turns%10-5, 0))))
	}
	for name, draw := range map[string]footage{
		"down":       scrolling(image.Pt(0, 5)),
		"up":         scrolling(image.Pt(0, -4)),
		"sideways":   scrolling(image.Pt(7, 0)),
		"diagonal":   scrolling(image.Pt(-3, 3)),
		"wheel":      desktop(func(n int) image.Point { return image.Pt(0, max(n/8-1, 0)*40) }),
		"to and fro": desktop(func(n int) image.Point { return image.Pt(0, 5*max(n%30-15, 15-n%30)) }),
		"by turns":   twoPanes,
		"not at all": scrolling(image.Point{}),
	} {
		// Sending every frame afresh would take over 1 Mb/s.
		r := record(t, screenConfig(64_000, 128_000), draw, 4*screenFPS)
		r.play(t, atLevel(2), func(n int, p *image.YCbCr, _ *Decoder) {
			if n < 2*screenFPS {
				return
			}
			// What has only just come into view may be missing, but nothing may be wrong.
			if extra, missing := inkErrors(p, r.sources[n], p.Rect); extra > maxInkError || missing > 0.2 {
				t.Errorf("%s, frame %d: %.2f of the ink is extra, and %.2f missing", name, n, extra, missing)
			}
		})
	}
}

// nearestMoment finds the latest source frame, up to the nth, whose text a picture
// shows, and returns the errors against it. If there is none, it takes the nearest.
func (r *recording) nearestMoment(p *image.YCbCr, n int) (moment int, extra, missing float64) {
	extra = math.Inf(1)
	for ; n >= 0 && extra > maxInkError; n-- {
		if e, m := inkErrors(p, r.sources[n], pageArea); e < extra {
			moment, extra, missing = n, e, m
		}
	}
	return moment, extra, missing
}

// forSeeds checks a property over a fixed set of random cases.
func forSeeds(t *testing.T, seeds uint64, check func(*testing.T, *rand.Rand)) {
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { check(t, rand.New(rand.NewPCG(seed, 0))) })
	}
}

func between(r *rand.Rand, low, high int) int { return low + r.IntN(high-low+1) }

func oneOf[T any](r *rand.Rand, values ...T) T { return values[r.IntN(len(values))] }

func TestLossWhileScrollingMisplacesNothing(t *testing.T) {
	r := record(t, screenConfig(48_000, 96_000, 256_000), scrolling(image.Pt(0, 11)), 3*screenFPS)
	all := slices.Concat(r.frames...)
	forSeeds(t, 100, func(t *testing.T, random *rand.Rand) {
		loss, disorder := random.IntN(70), 1<<random.IntN(6)
		level, join := 1+random.IntN(len(r.Rates)), random.IntN(len(all)/2)
		var packets []packet
		for _, p := range all[join:] {
			if p.Layer < level && random.IntN(100) >= loss {
				packets = slices.Insert(packets, max(len(packets)-random.IntN(disorder), 0), p)
			}
		}
		d, newest := newDecoder(t, r.Format), 0
		for _, p := range packets {
			deliver(t, d, p)
			newest = max(newest, p.frame)
			if random.IntN(30) == 0 {
				d.SetLevel(1 + random.IntN(level))
			}
			if random.IntN(12) > 0 {
				continue
			}
			picture, _ := d.Picture()
			if moment, extra, _ := r.nearestMoment(picture, newest); extra > maxInkError {
				t.Fatalf("by frame %d the text is nearest to frame %d's, and %.3f of it is extra", newest, moment, extra)
			}
		}
	})
}

func TestAReceiverCatchesUpWhileScrolling(t *testing.T) {
	skipIfShort(t)
	// At this speed text stays in view for longer than a refresh cycle.
	r := record(t, screenConfig(128_000, 256_000, 512_000), scrolling(image.Pt(0, 2)), 9*screenFPS)
	for level := 2; level <= len(r.Rates); level++ {
		always := r.errors(t, atLevel(level))
		for _, at := range []int{20, 33, 49} {
			for name, before := range map[string]func(packet) bool{
				"joining":  func(packet) bool { return false },
				"climbing": atLevel(1),
				"falling":  atLevel(MaxLayers),
				"outage":   func(p packet) bool { return p.frame < at-screenFPS && p.Layer < level },
			} {
				arrives := func(p packet) bool {
					if p.frame < at {
						return before(p)
					}
					return p.Layer < level
				}
				var curve errorCurve
				r.play(t, arrives, func(n int, p *image.YCbCr, d *Decoder) {
					if n == at+3*screenFPS && !showsEveryBlock(d, r.Format) {
						t.Errorf("%s at frame %d, level %d: a block is missing after 3 s", name, at, level)
					}
					curve = append(curve, meanSquare(p.Y, r.sources[n].Y))
				})
				settled := at + 5*screenFPS
				if gap := always[settled:].psnr() - curve[settled:].psnr(); gap > 1 {
					t.Errorf("%s at frame %d, level %d: %.1f dB behind after 5 s", name, at, level, gap)
				}
			}
		}
	}
}

func TestAnOldSlideGoesAtOnceAndTheNewComesInReadingOrder(t *testing.T) {
	const cut = 2*screenFPS + 1 // a frame that the lower levels would leave out
	r := record(t, screenConfig(48_000, 96_000, 2_000_000), slideShow(cut), 2*cut)
	top, bottom := pageArea, pageArea
	top.Max.Y, bottom.Min.Y = 80, 220
	for level := 1; level <= len(r.Rates); level++ {
		r.play(t, atLevel(level), func(n int, p *image.YCbCr, _ *Decoder) {
			if n < cut {
				return
			}
			if extra, _ := inkErrors(p, r.sources[n], pageArea); extra > maxInkError {
				t.Errorf("level %d, frame %d: %.2f of the ink is not this slide's", level, n, extra)
			}
			_, missingAbove := inkErrors(p, r.sources[n], top)
			_, missingBelow := inkErrors(p, r.sources[n], bottom)
			if level == 1 && missingBelow < 0.9 && missingAbove > maxInkError {
				t.Errorf("frame %d: the last lines have begun while %.2f of the first are missing", n, missingAbove)
			}
			if _, missing := inkErrors(p, r.sources[n], image.Rect(0, 0, pageArea.Min.X, 270)); missing > maxInkError {
				t.Errorf("level %d, frame %d: %.2f of the sidebar has gone", level, n, missing)
			}
			if n == 2*cut-1 && missingBelow > maxInkError {
				t.Errorf("level %d: %.2f of the last lines are missing after 2 s", level, missingBelow)
			}
		})
	}
}

func TestALevelThatCannotKeepUpShowsWholePictures(t *testing.T) {
	skipIfShort(t)
	for name, draw := range map[string]footage{"animation": slideShow(1), "fast scroll": scrolling(image.Pt(0, 35))} {
		r := record(t, screenConfig(48_000, 96_000, 2_000_000), draw, 7*screenFPS)
		for level, minPictures := range []int{2, 2, 2 * screenFPS} {
			moments := map[int]bool{}
			r.play(t, atLevel(level+1), func(n int, p *image.YCbCr, _ *Decoder) {
				if n < 4*screenFPS {
					return
				}
				moment, extra, missing := r.nearestMoment(p, n)
				if extra > maxInkError || missing > 0.15 {
					t.Errorf("%s, level %d, frame %d: it shows frame %d, plus %.2f and less %.2f", name, level+1, n, moment, extra, missing)
				}
				moments[moment] = true
			})
			if len(moments) < minPictures {
				t.Errorf("%s, level %d shows %d pictures, want %d", name, level+1, len(moments), minPictures)
			}
		}
	}
}

var videoArea = image.Rect(288, 128, 480, 256)

// withVideo plays some footage in a corner of another.
func withVideo(background, video footage) footage {
	inset := sized(videoArea.Dx(), videoArea.Dy()).NewPicture()
	return func(p *image.YCbCr, n int) {
		background(p, n)
		video(inset, 2*n)
		for y := range videoArea.Dy() {
			copy(p.Y[p.YOffset(videoArea.Min.X, videoArea.Min.Y+y):], inset.Y[y*inset.YStride:][:videoArea.Dx()])
		}
	}
}

func TestVideoAndTextDoNotStarveEachOther(t *testing.T) {
	const cut, frames = 3 * screenFPS, 6 * screenFPS
	videoPSNR := func(background footage) (*recording, float64) {
		r := record(t, screenConfig(200_000), withVideo(background, pan), frames)
		var curve errorCurve
		r.play(t, atLevel(1), func(n int, p *image.YCbCr, _ *Decoder) {
			for y := videoArea.Min.Y; y < videoArea.Max.Y && n > cut+screenFPS; y++ {
				at := p.YOffset(videoArea.Min.X, y)
				curve = append(curve, meanSquare(p.Y[at:][:videoArea.Dx()], r.sources[n].Y[at:]))
			}
		})
		return r, curve.psnr()
	}
	_, alone := videoPSNR(flat)
	r, beside := videoPSNR(slideShow(cut))
	if beside < alone-2 {
		t.Errorf("the video has %.1f dB beside text, and %.1f alone", beside, alone)
	}
	r.play(t, atLevel(1), func(n int, p *image.YCbCr, _ *Decoder) {
		extra, missing := inkErrors(p, r.sources[n], image.Rect(0, 0, videoArea.Min.X, 270))
		if n > cut+screenFPS && max(extra, missing) > maxInkError {
			t.Errorf("frame %d: %.2f of the ink is extra, and %.2f missing", n, extra, missing)
		}
	})
}

func TestAScreenKeepsItsRate(t *testing.T) {
	skipIfShort(t)
	for name, draw := range map[string]footage{
		"blank": flat, "scroll": scrolling(image.Pt(0, 6)), "fast scroll": scrolling(image.Pt(0, 35)),
		"slides": slideShow(17), "animation": slideShow(1), "video": withVideo(slideShow(31), pan), "noise": noisy(flat, 127),
	} {
		t.Run(name, func(t *testing.T) {
			r := record(t, screenConfig(64_000, 128_000, 256_000, 1_000_000), draw, 5*screenFPS)
			var times []time.Duration
			for n := range r.frames {
				times = append(times, r.Format.FrameTime(int64(n)))
			}
			for level := range r.Rates {
				r.checkRate(t, times, level, 150*time.Millisecond, 0.9)
			}
		})
	}
}

func TestAScreensLevelsCanBeStoppedAndResumed(t *testing.T) {
	const stop, resume, end = 20, 40, 80 // the first two are in the middle of spreads
	c := screenConfig(48_000, 96_000, 144_000)
	e, r := newEncoder(t, c), &recording{EncoderConfig: c}
	for n := range end {
		switch n {
		case stop:
			e.LimitLevels(1)
		case resume:
			e.LimitLevels(len(c.Rates))
		}
		p := c.Format.NewPicture()
		slideShow(18)(p, min(n, resume))
		r.add(e, p, c.Format.FrameTime(int64(n)))
		if n >= stop && n < resume && slices.ContainsFunc(r.frames[n], func(p packet) bool { return p.Layer > 0 }) {
			t.Errorf("a stopped layer sends in frame %d", n)
		}
	}
	r.play(t, atLevel(len(c.Rates)), func(n int, p *image.YCbCr, _ *Decoder) {
		if extra, missing := inkErrors(p, r.sources[n], p.Rect); n == end-1 && max(extra, missing) > maxInkError {
			t.Errorf("in the end %.2f of the ink is extra, and %.2f missing", extra, missing)
		}
	})
}

func TestOnlyAScreenIsOfVersion2(t *testing.T) {
	for policy, want := range map[*Policy]byte{{}: 1, {Sharpness: 1}: 1, &screenPolicy: 2} {
		c := screenConfig(64_000, 128_000)
		c.Policy = *policy
		for _, p := range slices.Concat(record(t, c, slideShow(8), 10).frames...) {
			if got := p.Data[0] >> 4; got != want {
				t.Fatalf("%+v gives a payload of version %d", *policy, got)
			}
		}
	}
}

// TestAnyScreenComesThrough jumps between kinds of footage, at awkward sizes and rates.
// Once the screen stands still, every level must come to show it.
func TestAnyScreenComesThrough(t *testing.T) {
	skipIfShort(t)
	forSeeds(t, 40, func(t *testing.T, random *rand.Rand) {
		c := configFor(Format{
			Width: between(random, MinSize, 200), Height: between(random, MinSize, 120),
			FrameRate: Ratio{oneOf(random, 2, 10), 1},
		}, 24_000, 32_000, 100_000)
		c.Policy, c.MaxPayload = screenPolicy, oneOf(random, minPayloadSize, maxPayload)
		e := newEncoder(t, c)
		r, p, at := &recording{EncoderConfig: c}, c.Format.NewPicture(), image.Pt(700, 2000)
		flat(p, 0)
		showPage(p, p.Rect, at)
		add := func() { r.add(e, p, c.Format.FrameTime(int64(len(r.frames)))) }
		for range between(random, 1, 4) {
			area := p.Rect.Add(image.Pt(between(random, -60, 60), between(random, -40, 40))).Intersect(p.Rect)
			step := oneOf(random, []image.Point{{}, {Y: 3}, {Y: -20}, {X: 9}, {X: -2, Y: 5}, {X: 1, Y: 80}}...)
			for range 5 {
				at = at.Add(step)
				showPage(p, area, at.Add(area.Min))
				add()
			}
		}
		for range 6 * c.Format.FrameRate.Num {
			add()
		}
		for level := 1; level <= len(c.Rates); level++ {
			d := newDecoder(t, c.Format)
			for _, sent := range slices.Concat(r.frames...) {
				if len(sent.Data) > c.MaxPayload {
					t.Fatalf("a payload has %d bytes", len(sent.Data))
				}
				if sent.Layer < level {
					deliver(t, d, sent)
				}
			}
			shown, _ := d.Picture()
			if got := decibels(meanSquare(shown.Y, p.Y)); got < 24 {
				t.Fatalf("level %d ends at %.1f dB", level, got)
			}
		}
	})
}
