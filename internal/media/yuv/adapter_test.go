package yuv

import (
	"image"
	"testing"

	"github.com/layercast/layercast/codec"
)

func grey(f codec.Format, luma byte) *image.YCbCr {
	picture := f.NewPicture()
	planes := Of(picture)
	planes[0].Fill(luma)
	planes[1].Fill(NeutralChroma)
	planes[2].Fill(NeutralChroma)
	return picture
}

func TestAdapterFollowsItsInput(t *testing.T) {
	out := codec.Format{Width: 32, Height: 32, FrameRate: codec.Ratio{Num: 30, Den: 1}}
	slower, larger := out, out
	slower.FrameRate.Num = 15
	larger.Width, larger.Height = 64, 64

	sink, source := NewAdapter(out), NewAdapter(out)
	for n, in := range []codec.Format{out, larger, slower, larger} {
		luma := byte(50 + 10*n)
		src := grey(in, luma)

		sink.SetInput(in)
		adapted := sink.Adapt(src, false) // a new format is a change, whatever the caller says
		if copied := adapted != src; copied != (in == larger) {
			t.Errorf("input %d: copied is %v", n, copied)
		}

		source.SetInput(in)
		read := out.NewPicture()
		err := source.Read(read, func(p *image.YCbCr) error {
			Convert(p, src)
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		for _, got := range []*image.YCbCr{adapted, read} {
			if got.Rect.Dx() != out.Width || got.Y[0] != luma {
				t.Errorf("input %d: got width %d and luma %d, want %d and %d", n, got.Rect.Dx(), got.Y[0], out.Width, luma)
			}
		}
	}
}
