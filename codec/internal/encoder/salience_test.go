package encoder

import (
	"image/color"
	"testing"

	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/raster"
)

func TestSkinOfEveryShadeIsKnown(t *testing.T) {
	for rgb, want := range map[[3]uint8]bool{
		{255, 219, 190}: true, {224, 172, 125}: true, {141, 85, 36}: true, {80, 48, 34}: true,
		{128, 128, 128}: false, {140, 134, 128}: false, {60, 140, 70}: false, {70, 90, 200}: false, {230, 20, 20}: false,
	} {
		var c raster.Colour
		var tile kernel.Tile
		c.Y, c.Cb, c.Cr = color.RGBToYCbCr(rgb[0], rgb[1], rgb[2])
		c.Fill(&tile, raster.WholeTile)
		v := version{coefs: new(kernel.Coefs)}
		v.transform(&tile)
		if got := isSkin(&v.means); got != want {
			t.Errorf("%v: got %v", rgb, got)
		}
	}
}
