package matpower

import (
	"fmt"
	"math"
	"strings"
)

// row is one row of a matrix, and the line on which it begins in the file.
type row struct {
	values []float64
	line   int
}

// matrix has rows of equal length, none of them empty. A number is one row of one.
type matrix []row

func scalar(x float64) matrix { return matrix{{values: []float64{x}}} }

func (m matrix) isScalar() bool { return len(m) == 1 && m.columns() == 1 }

func (m matrix) columns() int {
	if len(m) == 0 {
		return 0
	}
	return len(m[0].values)
}

func (m matrix) shape() string { return fmt.Sprintf("%d by %d", len(m), m.columns()) }

// at finds a scalar at every place.
func (m matrix) at(i, j int) float64 {
	if m.isScalar() {
		return m[0].values[0]
	}
	return m[i].values[j]
}

func all(count int) []int {
	positions := make([]int, count)
	for i := range positions {
		positions[i] = i
	}
	return positions
}

// part is a copy.
func (m matrix) part(rows, columns []int) matrix {
	out := make(matrix, len(rows))
	for i, r := range rows {
		out[i] = row{make([]float64, len(columns)), m[r].line}
		for j, c := range columns {
			out[i].values[j] = m[r].values[c]
		}
	}
	return out
}

// spend counts a result of this size against the file's bound. A row's own memory counts as four numbers.
func (p *parser) spend(rows, columns int) error {
	if rows > (maxCells-p.cells)/(columns+4) {
		return fmt.Errorf("the file's arithmetic goes beyond the limit of %d numbers", maxCells)
	}
	p.cells += rows * (columns + 4)
	return nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// apply overwrites m. It refuses a result that MATLAB would make complex.
func (p *parser) apply(name string, f func(float64) float64, m matrix) (matrix, error) {
	for _, r := range m {
		for j, x := range r.values {
			if r.values[j] = f(x); finite(x) && !finite(r.values[j]) {
				return nil, fmt.Errorf("%s(%g) is not a real number", name, x)
			}
		}
	}
	if m.isScalar() { // The size of the file bounds these, of which each negative entry is one.
		return m, nil
	}
	return m, p.spend(len(m), m.columns())
}

// combine works number by number, and overwrites an operand. It refuses what MATLAB would take for matrix algebra.
func (p *parser) combine(a matrix, operator string, b matrix) (matrix, error) {
	switch {
	case operator == "*" && !a.isScalar() && !b.isScalar(), operator == "/" && !b.isScalar(), operator == "^" && (!a.isScalar() || !b.isScalar()):
		return nil, fmt.Errorf("%s %s %s is matrix algebra, which sazt does not do, while .%[2]s works number by number", a.shape(), operator, b.shape())
	case !a.isScalar() && !b.isScalar() && (len(a) != len(b) || a.columns() != b.columns()):
		return nil, fmt.Errorf("the two sides of %s differ in size, %s and %s", operator, a.shape(), b.shape())
	}
	out := a
	if a.isScalar() {
		out = b
	}
	for i, r := range out {
		for j := range r.values {
			x, y := a.at(i, j), b.at(i, j)
			if r.values[j] = calculate(x, operator, y); finite(x) && finite(y) && !finite(r.values[j]) {
				return nil, fmt.Errorf("%g %s %g is not a finite, real number", x, operator, y)
			}
		}
	}
	return out, p.spend(len(out), out.columns())
}

func calculate(x float64, operator string, y float64) float64 {
	switch strings.TrimPrefix(operator, ".") {
	case "+":
		return x + y
	case "-":
		return x - y
	case "*":
		return x * y
	case "/":
		return x / y
	}
	return math.Pow(x, y)
}
