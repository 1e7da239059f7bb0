package pattern

import "time"

const (
	skin, skinShadow     = 0xe8b48c, 0xc98e66
	hair, hairShadow     = 0x4a2c1c, 0x24140c
	jacket, jacketShadow = 0x1f9aa0, 0x11616e
)

// drawSpeaker paints a figure who sways, gestures, talks and blinks. The
// periods have no small common multiple, so the motion does not visibly repeat.
func drawSpeaker(c *canvas, at time.Duration) {
	const ms = time.Millisecond
	neck := pt(250, 440).add(point{oscillate(at, 7300*ms, 44) + oscillate(at, 2900*ms, 8), oscillate(at, 3700*ms, 4)})
	head := neck.add(pt(0, -92)).add(point{oscillate(at, 4100*ms, 10), oscillate(at, 1300*ms, 3)})

	c.shade(roundedRect(head.add(pt(-80, -92)), 160, 196, 72), hair, hairShadow)
	c.shade(capsule(neck.add(pt(-84, 44)), 282, 190, 28), jacket, jacketShadow)
	c.shade(roundedRect(neck.add(pt(-100, 0)), 200, 330, 56), jacket, jacketShadow)
	c.fill(polygonAt(neck, pt(-40, 0), pt(40, 0), pt(0, 150)), 0xf4f1e8)
	c.shade(capsule(neck.add(pt(0, -40)), fullTurn/4, 40, 24), skinShadow, skin)
	drawFace(c, head, at)

	shoulder := neck.add(pt(80, 44))
	upper := 160 + oscillate(at, 5300*ms, 50)/subunits
	lower := upper - 230 + (oscillate(at, 3100*ms, 70)+oscillate(at, 1100*ms, 16))/subunits
	elbow := shoulder.along(upper, 118)
	hand := elbow.along(lower, 124)
	c.fill(capsule(hand, lower-24, 130, 3), 0xe04b3a)
	c.shade(ellipse(hand, 22, 22), skin, skinShadow)
	c.shade(capsule(shoulder, upper, 118, 28), jacket, 0x188088)
	c.shade(capsule(elbow, lower, 92, 24), jacket, 0x188088)

	c.shade(polygonAt(pt(240, 690), pt(-165, 0), pt(165, 0), pt(140, 190), pt(-140, 190)), 0x2b3447, 0x141a26)
	c.shade(roundedRect(pt(55, 668), 370, 30, 8), 0xe0b57a, 0xa9763f)
	for i, stripe := range []int{0xffc857, 0xf0803c, 0xd9485f} {
		c.fill(roundedRect(pt(210-22*i, 748+26*i), 60+44*i, 16, 8), stripe)
	}
}

func drawFace(c *canvas, head point, at time.Duration) {
	const ms = time.Millisecond
	c.shade(ellipse(head, 62, 74), skin, 0xdba279)
	c.fill(capsule(head.add(pt(14, -66)), 440, 62, 21), hair)
	c.fill(capsule(head.add(pt(14, -66)), 110, 50, 18), hair)

	face := head.add(point{oscillate(at, 6100*ms, 12), 0})
	lids := 7
	if at%(3400*ms) > 3250*ms {
		lids = 1
	}
	for _, x := range []int{-23, 23} {
		c.fill(ellipse(face.add(pt(x, -2)), 11, lids), 0xffffff)
		c.fill(ellipse(face.add(pt(x, -2)), 6, lids), hairShadow)
		c.fill(capsule(face.add(pt(x-10, -19)), 0, 20, 2), hair)
	}
	c.fill(capsule(face.add(pt(0, 10)), fullTurn/4, 10, 5), skinShadow)
	c.fill(ellipse(face.add(pt(0, 43)), 17, 7+(oscillate(at, 430*ms, 3)+oscillate(at, 710*ms, 3))/subunits), 0x9c3440)
}
