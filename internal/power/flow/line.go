package flow

import (
	"math"
	"math/cmplx"

	"github.com/sazt/sazt/internal/power/grid"
)

// Line is a branch's pi model, behind an ideal transformer at its from-end. All is in per unit.
type Line struct {
	// Series is the admittance of the series impedance.
	Series complex128
	// Charging is the susceptance of both ends together.
	Charging float64
	// InverseRatio turns the from-bus's voltage into that behind the transformer.
	InverseRatio complex128
}

// NewLine returns a branch's model.
func NewLine(b grid.Branch) Line {
	return Line{1 / complex(b.RPU, b.XPU), b.BPU, cmplx.Rect(1/b.Tap, -b.ShiftDeg*math.Pi/180)}
}

// twoPort gives the power into each end of a Line: own times the square of
// that end's voltage, less mutual times its voltage and the conjugate of the other's.
type twoPort struct{ own, mutual [2]complex128 }

func (l Line) twoPort() twoPort {
	y, ratio := cmplx.Conj(l.Series), l.InverseRatio
	own := y - complex(0, l.Charging/2)
	return twoPort{[2]complex128{own * (ratio * cmplx.Conj(ratio)), own}, [2]complex128{y * ratio, y * cmplx.Conj(ratio)}}
}

func scaled(v complex128, by float64) complex128 { return complex(by*real(v), by*imag(v)) }

// ShuntPU returns the complex power that a bus's shunt draws at a voltage.
func ShuntPU(g *grid.Grid, bus int, voltagePU float64) complex128 {
	scale := voltagePU * voltagePU / g.BaseMVA
	return complex(scale*g.Buses[bus].ShuntMW, -scale*g.Buses[bus].ShuntMvar)
}
