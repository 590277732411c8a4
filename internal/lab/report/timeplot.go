package report

import (
	_ "embed"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/plot"
)

//go:embed timeplot.html
var timePlotTemplate string

// Heights in a page's pixels.
const (
	markRowPx, curvesPx, axisPx = 18, 150, 22
	laneLabelPx, barPx          = 22, 8
	// drawingUnits is the width, and for curves the height, of the space in which shapes are drawn before the page stretches it.
	drawingUnits = 1000
	// leastBarUnits keeps an instant visible.
	leastBarUnits = 4
)

// TimePlot is a Block that shows one or more runs side by side, on the same axes. Unlike a
// Picture it is drawn by the page, so it takes any width and its words keep their size on a phone.
type TimePlot struct {
	Title, Caption string
	// SpanS is the length of the time axis, which begins at 0.
	SpanS float64
	// Include are values that the vertical axis reaches whatever the curves do, and Limit, if not 0, gets a line.
	Include []float64
	Limit   float64
	Panels  []TimePanel
}

// TimePanel is one run. It has curves, or else lanes.
type TimePanel struct {
	Title  string
	Curves []Line
	Lanes  []Lane
	Marks  []TimeMark
	// Empty is said in place of curves or lanes, if there are none.
	Empty string
}

// Lane is a label, over rows of bars.
type Lane struct {
	Label string
	Rows  [][]Bar
}

// Bar is a stretch of time.
type Bar struct {
	Series
	FromS, ToS float64
}

// TimeMark is a labelled instant.
type TimeMark struct {
	Label string
	AtS   float64
}

func (TimePlot) kind() string { return "time" }

// timeDrawing is a TimePlot as its template needs it.
type timeDrawing struct {
	Keys []stroke
	// KeyPx is how thick their samples are.
	KeyPx  int
	Panels []panelDrawing
}

type panelDrawing struct {
	Title, Empty         string
	TopPx, BodyPx, EndPx int
	HeightPx             int
	// Curves are in drawing units both ways, and Bars in drawing units across and pixels down.
	Curves, Bars                       []stroke
	Times, Marks, Values, Labels, Rule []placed
}

type stroke struct{ Name, Colour, Dashes, Path string }

// placed is a text at a percentage of the width, or at so many pixels down.
type placed struct {
	Text string
	At   float64
}

func (s Series) stroke(dashed bool) stroke {
	style := s.Colour.line()
	r, g, b, _ := style.Color.RGBA()
	drawn := stroke{Name: s.Name, Colour: fmt.Sprintf("#%02x%02x%02x", r>>8, g>>8, b>>8), Dashes: "none"}
	if dashed && style.Dashes != nil {
		drawn.Dashes = strings.Trim(fmt.Sprint(style.Dashes), "[]")
	}
	return drawn
}

func hundredths(value float64) float64 { return math.Round(100*value) / 100 }

func (p TimePlot) drawing() (d timeDrawing) {
	if !(p.SpanS > 0) {
		p.SpanS = 1
	}
	values := plot.Axis{Min: math.Inf(1), Max: math.Inf(-1)}
	include(&values, p.Include...)
	seen := map[Series]bool{}
	key := func(s Series, dashed bool) {
		if !seen[s] {
			seen[s], d.Keys = true, append(d.Keys, s.stroke(dashed))
		}
	}
	for _, panel := range p.Panels {
		for _, curve := range panel.Curves {
			include(&values, curve.Y...)
			key(curve.Series, true)
		}
		for _, lane := range panel.Lanes {
			for _, row := range lane.Rows {
				for _, bar := range row {
					key(bar.Series, false)
				}
			}
		}
	}
	widen(&values)
	d.KeyPx = 2
	for _, panel := range p.Panels {
		drawn := panelDrawing{Title: panel.Title, TopPx: markRowPx, Times: timeTicks(p.SpanS), Marks: p.placeMarks(panel.Marks)}
		switch {
		case panel.Curves != nil:
			p.drawCurves(&drawn, panel.Curves, values.Min, values.Max)
		case panel.Lanes != nil:
			p.drawLanes(&drawn, panel.Lanes)
			d.KeyPx = barPx
		default:
			drawn.Empty = panel.Empty
		}
		drawn.EndPx = drawn.TopPx + drawn.BodyPx
		drawn.HeightPx = drawn.EndPx + axisPx
		d.Panels = append(d.Panels, drawn)
	}
	return d
}

// placeMarks leaves out a label that would run into the one before it on a phone, but keeps its line.
func (p TimePlot) placeMarks(marks []TimeMark) (all []placed) {
	const percentForEachLetter = 3.2
	last, free := math.Inf(-1), math.Inf(-1)
	for _, m := range marks {
		at := hundredths(100 * m.AtS / p.SpanS)
		half := percentForEachLetter * float64(len(m.Label)) / 2
		switch {
		case at < 0 || at > 100:
			continue
		case at-half >= free:
			all, free = append(all, placed{m.Label, at}), at+half
		case at-last >= 0.5:
			all = append(all, placed{"", at})
		default:
			continue
		}
		last = at
	}
	return all
}

func (p TimePlot) drawCurves(d *panelDrawing, curves []Line, low, high float64) {
	d.BodyPx = curvesPx
	down := func(value float64) float64 { return (high - value) / (high - low) }
	for _, t := range roundTicks(low, high) {
		d.Values = append(d.Values, placed{t.Label, hundredths(markRowPx + curvesPx*down(t.Value))})
	}
	if p.Limit != 0 && p.Limit > low && p.Limit < high {
		d.Rule = []placed{{At: hundredths(markRowPx + curvesPx*down(p.Limit))}}
	}
	for _, curve := range curves {
		var path strings.Builder
		joined := false
		for i := range curve.Y {
			atS, value, ok := curve.at(i)
			if x, y := drawingUnits*atS/p.SpanS, drawingUnits*down(value); ok && joined {
				fmt.Fprintf(&path, "L%.1f %.0f", x, y)
			} else if ok {
				fmt.Fprintf(&path, "M%.1f %.0fh%d", x-leastBarUnits, y, leastBarUnits)
			}
			joined = ok
		}
		drawn := curve.stroke(true)
		drawn.Path = path.String()
		d.Curves = append(d.Curves, drawn)
	}
}

func (p TimePlot) drawLanes(d *panelDrawing, lanes []Lane) {
	paths, order := map[Series]*strings.Builder{}, []Series(nil)
	for _, lane := range lanes {
		d.BodyPx += laneLabelPx
		d.Labels = append(d.Labels, placed{lane.Label, float64(markRowPx + d.BodyPx - 4)})
		for _, row := range lane.Rows {
			for _, bar := range row {
				if paths[bar.Series] == nil {
					paths[bar.Series], order = &strings.Builder{}, append(order, bar.Series)
				}
				width := max(drawingUnits*(bar.ToS-bar.FromS)/p.SpanS, leastBarUnits)
				from := min(drawingUnits*bar.FromS/p.SpanS, drawingUnits-leastBarUnits)
				fmt.Fprintf(paths[bar.Series], "M%.1f %dh%.1fv%dh-%.1fz", from, d.BodyPx, width, barPx-1, width)
			}
			d.BodyPx += barPx
		}
	}
	d.BodyPx += barPx
	for _, series := range order {
		drawn := series.stroke(false)
		drawn.Path = paths[series].String()
		d.Bars = append(d.Bars, drawn)
	}
}

// timeTicks marks seconds, minutes, hours or days, as suits the span.
func timeTicks(spanS float64) (ticks []placed) {
	unit, unitS := "s", 1.0
	for _, larger := range []placed{{"min", 60}, {"h", 3600}, {"d", 86400}} {
		if spanS >= 4*larger.At {
			unit, unitS = larger.Text, larger.At
		}
	}
	for _, t := range roundTicks(0, spanS/unitS) {
		ticks = append(ticks, placed{t.Label + " " + unit, hundredths(100 * t.Value * unitS / spanS)})
	}
	return ticks
}
