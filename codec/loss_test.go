package codec

import (
	"image"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec/internal/kernel"
)

func TestAReceiverCatchesUp(t *testing.T) {
	skipIfShort(t)
	r := talkRecording(t)
	for level := 3; level <= len(r.Rates); level++ {
		always := r.errors(t, atLevel(level))
		for _, at := range []int{47, 101, 142} {
			for name, before := range map[string]func(packet) bool{
				"joining":  func(packet) bool { return false },
				"climbing": atLevel(1),
				"falling":  atLevel(MaxLayers),
				"outage":   func(p packet) bool { return p.frame < at-fps && p.Layer < level },
			} {
				arrives := func(p packet) bool { return p.frame < at && before(p) || p.frame >= at && p.Layer < level }
				r.play(t, arrives, func(frame int, p *image.YCbCr, d *Decoder) {
					if frame == at+3*fps && slices.ContainsFunc(d.screen.marks, func(m mark) bool { return m.edition == 0 }) {
						t.Errorf("%s at frame %d, level %d: a block is missing after 3 s", name, at, level)
					}
					if frame < at+5*fps {
						return
					}
					if gap := decibels(always[frame]) - decibels(meanSquare(p.Y, r.sources[frame].Y)); gap > 1 {
						t.Fatalf("%s at frame %d, level %d: %.1f dB behind in frame %d", name, at, level, gap, frame)
					}
				})
			}
		}
	}
}

func TestLeavingALayerShowsTheLevelBelow(t *testing.T) {
	r := talkRecording(t)
	const at = 100
	below := r.errors(t, atLevel(2))
	arrives := func(p packet) bool { return p.frame < at || p.Layer < 2 }
	for _, told := range []bool{true, false} {
		settled := at + fps/2
		if told {
			settled = at
		}
		r.play(t, arrives, func(frame int, p *image.YCbCr, d *Decoder) {
			if told && frame == at-1 {
				d.SetLevel(2)
			}
			if frame >= settled && frame < at+fps && meanSquare(p.Y, r.sources[frame].Y) > below[frame]*1.05 {
				t.Fatalf("told %v: frame %d is worse than it always was at level 2", told, frame)
			}
		})
	}
}

func TestLossCostsLittle(t *testing.T) {
	skipIfShort(t)
	r := talkRecording(t)
	for level := 1; level <= len(r.Rates); level++ {
		clean := r.errors(t, atLevel(level))[2*fps:].psnr()
		for percent, most := range map[int]float64{1: 1, 5: 3} {
			random := rand.New(rand.NewPCG(uint64(level), 1))
			got := r.errors(t, func(p packet) bool { return p.Layer < level && random.IntN(100) >= percent })[2*fps:].psnr()
			if clean-got > most {
				t.Errorf("level %d: %d%% loss costs %.1f dB", level, percent, clean-got)
			}
		}
	}
}

func TestAMissingLayerLeavesThoseBelowIt(t *testing.T) {
	r := talkRecording(t)
	for missing := 1; missing < len(r.Rates)-1; missing++ {
		below := r.errors(t, atLevel(missing))[fps:].psnr()
		if got := r.errors(t, func(p packet) bool { return p.Layer != missing })[fps:].psnr(); got < below-0.3 {
			t.Errorf("without layer %d: %.1f dB, but %.1f with only those below it", missing, got, below)
		}
	}
}

// truth holds, for each block, every tile that some version gives at some depth.
type truth []map[kernel.Tile]bool

// learn adds the versions that e has just sent for the first time.
func (all truth) learn(e *Encoder) {
	for b := range all {
		v := e.source(b)
		if v.birth != e.frame {
			continue
		}
		for depth := v.parity; depth < kernel.QIndices; depth += 2 {
			var levels kernel.Quantised
			var tile kernel.Tile
			kernel.Quantise(&levels, v.coefs, depth)
			(&heldCopy{means: v.means, depth: depth, plain: v.plain}).reconstruct(&tile, &levels)
			all[b][tile] = true
		}
	}
}

func TestNoBlockIsBuiltFromTwoVersions(t *testing.T) {
	c := configFor(sized(96, 64), 24_000, 60_000, 120_000, 240_000)
	c.MaxPayload, c.Policy.RefreshSeconds = leastPayload, 0.5
	e, r := newEncoder(t, c), &recording{EncoderConfig: c}
	versions := make(truth, len(e.blocks))
	for b := range versions {
		versions[b] = map[kernel.Tile]bool{}
	}
	slides := seminar(c.Format)
	for frame := range 3 * fps {
		p := c.Format.NewPicture()
		[]footage{talk, slides, pan}[frame/fps](p, frame)
		r.add(e, p, c.Format.FrameTime(int64(frame)))
		versions.learn(e)
	}
	all := slices.Concat(r.frames...)

	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		loss, disorder := rapid.IntRange(0, 70).Draw(t, "loss"), 1<<rapid.IntRange(0, 10).Draw(t, "disorder")
		var packets []packet
		for _, p := range all {
			for range 1 + random.IntN(5)/4 {
				if random.IntN(100) >= loss {
					packets = slices.Insert(packets, max(len(packets)-random.IntN(disorder), 0), p)
				}
			}
		}
		d := newDecoder(t, c.Format)
		for _, p := range packets {
			deliver(t, d, p)
			if random.IntN(40) == 0 {
				d.SetLevel(random.IntN(6))
			}
			if random.IntN(4) > 0 {
				continue
			}
			d.Picture()
			for b, m := range d.screen.marks {
				if m.changed && !versions[b][d.screen.tiles[b]] {
					t.Fatalf("block %d shows no version that was sent", b)
				}
			}
		}
	})
}

func TestOrderWithinAFrameDoesNotMatter(t *testing.T) {
	r := talkRecording(t)
	random := rand.New(rand.NewPCG(2, 2))
	shuffled := newDecoder(t, r.Format)
	r.play(t, atLevel(MaxLayers), func(frame int, want *image.YCbCr, _ *Decoder) {
		packets := slices.Concat(r.frames[frame], r.frames[frame][:1])
		if frame > 0 { // a layer heard for the first time starts from those below
			random.Shuffle(len(packets), func(i, j int) { packets[i], packets[j] = packets[j], packets[i] })
		}
		deliver(t, shuffled, packets...)
		if got, _ := shuffled.Picture(); !samePicture(got, want) {
			t.Fatalf("frame %d differs", frame)
		}
	})
}

func TestALatePacketMendsThePicture(t *testing.T) {
	r := talkRecording(t)
	const lost, mended = 120, 123
	var want *image.YCbCr
	r.play(t, atLevel(2), func(frame int, p *image.YCbCr, _ *Decoder) {
		if frame == mended {
			want = clone(p)
		}
	})
	r.play(t, func(p packet) bool { return p.Layer == 1 || p.Layer == 0 && p.frame != lost }, func(frame int, p *image.YCbCr, d *Decoder) {
		if frame != mended {
			return
		}
		before := meanSquare(p.Y, want.Y)
		deliver(t, d, r.frames[lost][0])
		p, changed := d.Picture()
		if after := meanSquare(p.Y, want.Y); !changed || after > before/10 {
			t.Errorf("the damage goes from %.3f to %.3f", before, after)
		}
	})
}

func TestAStillPictureOutlastsTheFrameCounter(t *testing.T) {
	skipIfShort(t)
	c := configFor(sized(16, 16), 64_000, 128_000)
	e, veteran, source := newEncoder(t, c), newDecoder(t, c.Format), c.Format.NewPicture()
	talk(source, 0)
	for frame := range 1<<16 + 1000 {
		timestamp := uint32(frame) * 3000
		for _, p := range e.Encode(source, timestamp) {
			deliver(t, veteran, packet{Payload: p, timestamp: timestamp})
		}
		if p, _ := veteran.Picture(); frame > fps && meanSquare(p.Y, source.Y) > 1 {
			t.Fatalf("frame %d has an error of %.1f", frame, meanSquare(p.Y, source.Y))
		}
	}
}
