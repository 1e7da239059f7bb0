package encoder

import "github.com/layercast/layercast/codec/internal/syntax"

// Viewers look at faces and hands, and forgive a soft background. Skin of every
// shade falls in one small range of chroma, so a block's means tell enough.
const (
	minSkinCb, maxSkinCb = 77, 127
	minSkinCr, maxSkinCr = 137, 173 // any lower would take in warm greys

	// skinWeight multiplies the gains of such a block while it is moving.
	skinWeight = 2
	// maxSkinLifetime is the seconds past which a block is still, and likelier wood than skin.
	maxSkinLifetime = 1
	// minSkinQ is the finest quantiser index at which a face still looks smeared.
	minSkinQ = 11
	// In a picture of no more blocks than 640x480 has, faces are so much of what moves
	// that favouring them costs the rest over 0.3 dB.
	minSkinBlocks = 1200
)

// isSkin reports whether a block with some means has the colour of skin.
func isSkin(means *syntax.Means) bool {
	const perSample = 64 // of a chroma mean
	cb := 128 + (int(means[1])-syntax.Grey)/perSample
	cr := 128 + (int(means[2])-syntax.Grey)/perSample
	return minSkinCb <= cb && cb <= maxSkinCb && minSkinCr <= cr && cr <= maxSkinCr
}
