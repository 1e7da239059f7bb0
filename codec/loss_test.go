package codec

import (
	"image"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/layercast/layercast/codec/internal/decoder"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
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
				arrives := func(p packet) bool {
					if p.frame < at {
						return before(p)
					}
					return p.Layer < level
				}
				r.play(t, arrives, func(frame int, p *image.YCbCr, d *Decoder) {
					if frame == at+3*fps && !showsEveryBlock(d, r.Format) {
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

func blocksOf(f Format) int { return raster.NewGrid(f.Width, f.Height).Blocks() }

func showsEveryBlock(d *Decoder, f Format) bool {
	for b := range blocksOf(f) {
		if d.core.Tile(b) == nil {
			return false
		}
	}
	return true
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
		for percent, maxCost := range map[int]float64{1: 1, 5: 3} {
			random := rand.New(rand.NewPCG(uint64(level), 1))
			got := r.errors(t, func(p packet) bool { return p.Layer < level && random.IntN(100) >= percent })[2*fps:].psnr()
			if clean-got > maxCost {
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

// sentTiles holds, for each block, every tile that some version gives at some quantiser index.
type sentTiles []map[kernel.Tile]bool

// learn adds the versions that e has just sent for the first time.
func (all sentTiles) learn(e *Encoder) {
	for b := range all {
		v, ok := e.core.FirstSent(b)
		if !ok {
			continue
		}
		for q := v.Finest; q < kernel.QIndices; q += 2 {
			var quantised kernel.Quantised
			var tile kernel.Tile
			kernel.Quantise(&quantised, &v.Coefs, q)
			decoder.Reconstruct(&tile, &quantised, &v.Means, q, v.TransformSkip)
			all[b][tile] = true
		}
	}
}

func TestNoBlockIsBuiltFromTwoVersions(t *testing.T) {
	c := configFor(sized(96, 64), 24_000, 60_000, 120_000, 240_000)
	c.MaxPayload, c.Policy.RefreshSeconds = minPayloadSize, 0.5
	e, r := newEncoder(t, c), &recording{EncoderConfig: c}
	versions := make(sentTiles, blocksOf(c.Format))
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
			for b := range versions {
				if tile := d.core.Tile(b); tile != nil && !versions[b][*tile] {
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

func TestALatePacketRepairsThePicture(t *testing.T) {
	r := talkRecording(t)
	const lost, repaired = 120, 123
	var want *image.YCbCr
	r.play(t, atLevel(2), func(frame int, p *image.YCbCr, _ *Decoder) {
		if frame == repaired {
			want = clone(p)
		}
	})
	r.play(t, func(p packet) bool { return p.Layer == 1 || p.Layer == 0 && p.frame != lost }, func(frame int, p *image.YCbCr, d *Decoder) {
		if frame != repaired {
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
	e, d, source := newEncoder(t, c), newDecoder(t, c.Format), c.Format.NewPicture()
	talk(source, 0)
	for frame := range 1<<16 + 1000 {
		timestamp := uint32(frame) * 3000
		for _, p := range e.Encode(source, timestamp) {
			deliver(t, d, packet{Payload: p, timestamp: timestamp})
		}
		if p, _ := d.Picture(); frame > fps && meanSquare(p.Y, source.Y) > 1 {
			t.Fatalf("frame %d has an error of %.1f", frame, meanSquare(p.Y, source.Y))
		}
	}
}
