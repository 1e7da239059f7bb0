package encoder

import (
	"math/bits"

	"github.com/layercast/layercast/codec/internal/hugepage"
	"github.com/layercast/layercast/codec/internal/kernel"
	"github.com/layercast/layercast/codec/internal/syntax"
)

// versionStore holds the versions of every block. A block has a slot for the
// version that each level shows, and one more for the latest. A screen's has yet
// another, for the flat colour that an erasure or a scroll leaves.
type versionStore struct {
	tiles      []kernel.Tile // the source, which is only read here
	slots      int
	latestSlot []uint8        // by block
	skin       []bool         // by block: its latest version has that colour, and is to be favoured
	versions   []version      // by block, then slot
	coefs      []kernel.Coefs // by slot, then block: memory is not touched until some block needs that many
}

// newVersionStore starts every block with a grey version in slot 0.
func newVersionStore(tiles []kernel.Tile, levels int, screen bool) *versionStore {
	n, slots := len(tiles), levels+1
	if screen {
		slots++
	}
	s := &versionStore{
		tiles: tiles, slots: slots, latestSlot: make([]uint8, n), skin: make([]bool, n),
		versions: hugepage.Make[version](slots * n), coefs: hugepage.Make[kernel.Coefs](slots * n),
	}
	for b := range n {
		for slot := range slots {
			s.at(b, uint8(slot)).coefs = &s.coefs[slot*n+b]
		}
		s.at(b, 0).means = syntax.Means{syntax.Grey, syntax.Grey, syntax.Grey}
	}
	return s
}

func (s *versionStore) blocks() int { return len(s.tiles) }

func (s *versionStore) at(b int, slot uint8) *version { return &s.versions[b*s.slots+int(slot)] }

// flatSlot is never reserved, and its coefficients stay zero.
func (s *versionStore) flatSlot() uint8 { return uint8(s.slots - 1) }

func (s *versionStore) latest(b int) *version { return s.at(b, s.latestSlot[b]) }

// prefetch starts to load a version. The store is many times the size of the
// cache, so each job first lists the blocks that need work, and asks for theirs.
func (s *versionStore) prefetch(b int, slot uint8) {
	kernel.Prefetch(s.at(b, slot))
	kernel.Prefetch(&s.coefs[int(slot)*s.blocks()+b])
}

// reserve picks the slot for a block's next version, given a bit for each that is in use.
func (s *versionStore) reserve(b int, used uint32) uint8 {
	slot := uint8(bits.TrailingZeros32(^used))
	s.latestSlot[b] = slot
	return slot
}

// capture fills the reserved slot from the source.
func (s *versionStore) capture(b int) {
	v := s.latest(b)
	v.capture(&s.tiles[b])
	s.skin[b] = s.blocks() > minSkinBlocks && isSkin(&v.means)
}

// distortion returns the error of showing a version of a block at q: in all, and in luma.
func (s *versionStore) distortion(b int, shown *version, q kernel.QIndex) (all, luma float32) {
	source := s.latest(b)
	if source.sameDomain(shown) {
		return source.distortion(shown, q)
	}
	coefs := *source.coefs
	converted := version{coefs: &coefs, means: source.means}
	if shown.transformSkip {
		converted.skipTransform(&s.tiles[b], uint8(syntax.Background(int32(shown.means[0])-syntax.Grey)))
	} else {
		converted.transform(&s.tiles[b])
	}
	return converted.distortion(shown, q)
}
