package pattern

import "time"

// fullTurn is a full circle, in the units that angles are given in.
const fullTurn = 1024

// sine returns sin(angle) in subunits of amplitude, by Bhaskara's formula.
func sine(angle, amplitude int) int {
	angle &= fullTurn - 1
	if angle >= fullTurn/2 {
		angle, amplitude = angle-fullTurn/2, -amplitude
	}
	const half = fullTurn / 2
	arch := int64(angle * (half - angle))
	return int(int64(amplitude) * subunits * 16 * arch / (5*half*half - 4*arch))
}

// oscillate swings between -amplitude and amplitude, in subunits.
func oscillate(at, period time.Duration, amplitude int) int {
	return sine(int(at%period*fullTurn/period), amplitude)
}

// along returns the point at a distance from p. Angle 0 is to the right, and
// angles grow clockwise.
func (p point) along(angle, distance int) point {
	return p.add(point{sine(angle+fullTurn/4, distance), sine(angle, distance)})
}

const arcStep = fullTurn / 64

func ellipse(centre point, rx, ry int) outline {
	var polygon []point
	for angle := 0; angle < fullTurn; angle += arcStep {
		polygon = append(polygon, centre.add(point{sine(angle+fullTurn/4, rx), sine(angle, ry)}))
	}
	return outline{polygon}
}

func arc(polygon []point, centre point, radius, from, sweep int) []point {
	for angle := from; angle <= from+sweep; angle += arcStep {
		polygon = append(polygon, centre.along(angle, radius))
	}
	return polygon
}

// roundedRect is a rectangle with rounded corners.
func roundedRect(corner point, width, height, radius int) outline {
	left, top, right, bottom := radius, radius, width-radius, height-radius
	var polygon []point
	for i, centre := range []point{pt(right, bottom), pt(left, bottom), pt(left, top), pt(right, top)} {
		polygon = arc(polygon, corner.add(centre), radius, i*fullTurn/4, fullTurn/4)
	}
	return outline{polygon}
}

// capsule is a bar with rounded ends that leaves from at an angle.
func capsule(from point, angle, length, radius int) outline {
	polygon := arc(nil, from, radius, angle+fullTurn/4, fullTurn/2)
	return outline{arc(polygon, from.along(angle, length), radius, angle-fullTurn/4, fullTurn/2)}
}

// polygonAt is a polygon whose corners are offsets from origin.
func polygonAt(origin point, corners ...point) outline {
	for i, corner := range corners {
		corners[i] = origin.add(corner)
	}
	return outline{corners}
}
