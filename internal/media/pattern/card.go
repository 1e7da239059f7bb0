package pattern

import (
	"image"
	"strings"
)

// The layout of a card, in scene units.
const (
	cardTextSize   = 84
	cardLinePitch  = 110
	cardLineLength = 26 // characters, which fit the scene unless most are capitals
	maxCardLines   = 6

	cardGround = 0x171c27
	cardInk    = 0xe9edf5
)

// DrawCard fills a picture with a plain ground, and a title in the middle.
func DrawCard(picture *image.YCbCr, title string) {
	c := canvas{picture: picture}
	for i, plane := range [...][]uint8{picture.Y, picture.Cb, picture.Cr} {
		ground := byte(rgb(cardGround)[i])
		for j := range plane {
			plane[j] = ground
		}
	}
	lines := wrap(title)
	baseline := (sceneHeight - (len(lines)-1)*cardLinePitch + cardTextSize*2/3) / 2
	for i, line := range lines {
		left := (sceneWidth*subunits - rightEdge(text(point{}, cardTextSize, line))) / 2
		c.fill(text(point{left, (baseline + i*cardLinePitch) * subunits}, cardTextSize, line), cardInk)
	}
}

// wrap breaks a title between words, or within one that fills a line.
func wrap(title string) (lines []string) {
	rest := []rune(strings.Join(strings.Fields(title), " "))
	for len(rest) > 0 && len(lines) < maxCardLines {
		end := min(len(rest), cardLineLength)
		for space := end; space > 0 && end < len(rest); space-- {
			if rest[space] == ' ' {
				end = space
				break
			}
		}
		lines = append(lines, strings.TrimSpace(string(rest[:end])))
		rest = rest[end:]
	}
	return lines
}

func rightEdge(o outline) (x int) {
	for _, polygon := range o {
		for _, p := range polygon {
			x = max(x, p.x)
		}
	}
	return x
}
