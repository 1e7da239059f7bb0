package main

import (
	"bytes"
	"fmt"
	"html"
)

// The geometry of a panel, and the decibels that it spans.
const (
	panelWidth, panelHeight = 440, 310
	left, right, top, foot  = 50, 30, 40, 50
	lowest, highest         = 20, 60
	columns                 = 2
)

// plot draws a panel for each curve, as SVG.
func plot(curves []curve) []byte {
	var svg bytes.Buffer
	width, height := min(len(curves), columns)*panelWidth, (len(curves)+columns-1)/columns*panelHeight
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12" fill="#333">
<title>Luma PSNR against rate, for layered PVH and for x264</title>
<rect width="%[1]d" height="%[2]d" fill="#fff"/>
`, width, height)
	for i, c := range curves {
		fmt.Fprintf(&svg, "<g transform=\"translate(%d %d)\">\n", i%columns*panelWidth, i/columns*panelHeight)
		c.draw(&svg)
		svg.WriteString("</g>\n")
	}
	svg.WriteString("</svg>\n")
	return svg.Bytes()
}

func (c *curve) draw(svg *bytes.Buffer) {
	x := func(level int) float64 {
		return left + float64(level*(panelWidth-left-right))/float64(len(c.kilobits)-1)
	}
	y := func(decibels float64) float64 {
		return top + (highest-min(max(decibels, lowest), highest))*(panelHeight-top-foot)/(highest-lowest)
	}
	text := func(x, y float64, attributes, words string) {
		fmt.Fprintf(svg, "<text x=\"%.0f\" y=\"%.0f\" %s>%s</text>\n", x, y, attributes, html.EscapeString(words))
	}
	text(left, top-14, `font-size="15" font-weight="bold"`, c.name)
	text((left+panelWidth-right)/2, panelHeight-14, `text-anchor="middle"`, "kbit/s")
	for decibels := float64(lowest); decibels <= highest; decibels += 10 {
		fmt.Fprintf(svg, "<path d=\"M%d %.0fH%d\" stroke=\"#ddd\"/>\n", left, y(decibels), panelWidth-right)
		text(left-8, y(decibels)+4, `text-anchor="end"`, fmt.Sprintf("%.0f dB", decibels))
	}
	for level, kilobits := range c.kilobits {
		text(x(level), panelHeight-foot+18, `text-anchor="middle"`, fmt.Sprint(kilobits))
	}
	for i, series := range []struct {
		name, colour string
		scores       []float64
	}{{"x264, a stream for each rate", "#c2571a", c.x264}, {"PVH, one layered stream", "#1c64c8", c.pvh}} {
		var points bytes.Buffer
		for level, score := range series.scores {
			fmt.Fprintf(&points, " %.1f,%.1f", x(level), y(score))
			fmt.Fprintf(svg, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=%q/>\n", x(level), y(score), series.colour)
		}
		fmt.Fprintf(svg, "<polyline points=%q fill=\"none\" stroke=%q stroke-width=\"2\"/>\n", points.Bytes()[1:], series.colour)
		text(left+8, float64(top+18+16*i), fmt.Sprintf("fill=%q", series.colour), series.name)
	}
}
