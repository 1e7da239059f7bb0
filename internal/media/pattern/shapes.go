package pattern

import "time"

// turn is a full circle, in the units that angles are given in.
const turn = 1024

// sine returns sin(angle) in fine steps of amplitude, by Bhaskara's formula.
func sine(angle, amplitude int) int {
	angle &= turn - 1
	if angle >= turn/2 {
		angle, amplitude = angle-turn/2, -amplitude
	}
	const half = turn / 2
	arch := int64(angle * (half - angle))
	return int(int64(amplitude) * fine * 16 * arch / (5*half*half - 4*arch))
}

// swing oscillates between -amplitude and amplitude, in fine steps.
func swing(at, period time.Duration, amplitude int) int {
	return sine(int(at%period*turn/period), amplitude)
}

// along returns the point at a distance from p. Angle 0 is to the right, and
// angles grow clockwise.
func (p point) along(angle, distance int) point {
	return p.add(point{sine(angle+turn/4, distance), sine(angle, distance)})
}

const arcStep = turn / 64

func ellipse(centre point, rx, ry int) outline {
	var polygon []point
	for angle := 0; angle < turn; angle += arcStep {
		polygon = append(polygon, centre.add(point{sine(angle+turn/4, rx), sine(angle, ry)}))
	}
	return outline{polygon}
}

func arc(polygon []point, centre point, radius, from, sweep int) []point {
	for angle := from; angle <= from+sweep; angle += arcStep {
		polygon = append(polygon, centre.along(angle, radius))
	}
	return polygon
}

// slab is a rectangle with rounded corners.
func slab(corner point, width, height, radius int) outline {
	left, top, right, bottom := radius, radius, width-radius, height-radius
	var polygon []point
	for i, centre := range []point{pt(right, bottom), pt(left, bottom), pt(left, top), pt(right, top)} {
		polygon = arc(polygon, corner.add(centre), radius, i*turn/4, turn/4)
	}
	return outline{polygon}
}

// limb is a bar with rounded ends that leaves from at an angle.
func limb(from point, angle, length, radius int) outline {
	polygon := arc(nil, from, radius, angle+turn/4, turn/2)
	return outline{arc(polygon, from.along(angle, length), radius, angle-turn/4, turn/2)}
}

// facet is a polygon whose corners are offsets from origin.
func facet(origin point, corners ...point) outline {
	for i, corner := range corners {
		corners[i] = origin.add(corner)
	}
	return outline{corners}
}
