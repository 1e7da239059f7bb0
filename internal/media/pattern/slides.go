package pattern

import "fmt"

// The projection screen, in the scene.
const screenWidth, screenHeight = 900, 580

var screen = pt(490, 68)

var slides = []struct {
	title  string
	points []string
	accent int
	bars   []int // heights of the chart's columns
}{
	{
		"One stream for everyone",
		[]string{"The sender multicasts once", "Each layer has its own group", "Viewers take what fits their link"},
		0x2563c9, []int{20, 36, 58, 86, 120, 160},
	},
	{
		"Send only what changed",
		[]string{"Pictures are cut into blocks", "Moving blocks are sent again", "Still blocks grow sharper"},
		0x0f8a6a, []int{150, 44, 30, 112, 38, 26},
	},
	{
		"Receivers do the adapting",
		[]string{"Join a layer when there is room", "Leave it when a queue builds", "Learn from the neighbours"},
		0xc2551c, []int{40, 80, 120, 160, 120, 120},
	},
	{
		"Parity repairs the losses",
		[]string{"Any k of n packets are enough", "Late parity stands in for resending", "Nobody has to ask the sender"},
		0x8a3fc2, []int{160, 128, 90, 54, 28, 12},
	},
}

func drawSlide(c *canvas, n int) {
	slide := slides[n]
	at := func(x, y int) point { return screen.add(pt(x, y)) }

	c.fill(roundedRect(screen, screenWidth, screenHeight, 0), 0xf7f5ef)
	c.fill(roundedRect(screen, screenWidth, 120, 0), slide.accent)
	c.fill(text(at(48, 82), 60, slide.title), 0xffffff)
	for i, line := range slide.points {
		c.fill(ellipse(at(60, 180+66*i), 9, 9), slide.accent)
		c.fill(text(at(88, 194+66*i), 44, line), 0x1d2433)
	}
	const baseline = 536
	for i, height := range slide.bars {
		c.shade(roundedRect(at(92+74*i, baseline-height), 54, height, 0), slide.accent, 0xc9d2e0)
	}
	c.fill(roundedRect(at(72, baseline), 464, 3, 0), 0x1d2433)
	c.fill(text(at(660, baseline+4), 26, fmt.Sprintf("layercast   %d / %d", n+1, len(slides))), 0x5b6475)
}
