package matpower

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
)

// functions are those that a change of units needs. Each works on every number of its argument.
var functions = map[string]func(float64) float64{
	"sqrt": math.Sqrt, "abs": math.Abs, "sin": math.Sin, "cos": math.Cos, "tan": math.Tan, "asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
}

// reading reads one level of an expression. inTable is true directly between [ and ].
type reading func(inTable bool) (matrix, error)

// The levels follow MATLAB: powers bind first and from the left, then signs, products and sums.
func (p *parser) sum(inTable bool) (matrix, error) {
	if p.depth++; p.depth > maxDepth {
		return nil, fmt.Errorf("brackets are nested more than %d deep", maxDepth)
	}
	defer func() { p.depth-- }()
	return p.chain(inTable, p.product, p.product, "+", "-")
}

func (p *parser) product(inTable bool) (matrix, error) {
	factor := func(inTable bool) (matrix, error) { return p.signed(inTable, p.power) }
	return p.chain(inTable, factor, factor, "*", "/", ".*", "./")
}

func (p *parser) power(inTable bool) (matrix, error) {
	exponent := func(inTable bool) (matrix, error) {
		ahead := *p.scanner
		hasSign := ahead.accept(false, "+", "-") != ""
		m, err := p.signed(inTable, p.primary)
		if ahead = *p.scanner; err == nil && hasSign && ahead.accept(inTable, "^", ".^") != "" {
			return nil, errors.New("a power such as 2^-1^2 needs brackets, since MATLAB and Octave do not document the same order for it")
		}
		return m, err
	}
	return p.chain(inTable, p.primary, exponent, "^", ".^")
}

func (p *parser) chain(inTable bool, first, next reading, operators ...string) (matrix, error) {
	left, err := first(inTable)
	for err == nil {
		operator := p.accept(inTable, operators...)
		if operator == "" {
			return left, nil
		}
		var right matrix
		if right, err = next(inTable); err == nil {
			left, err = p.combine(left, operator, right)
		}
	}
	return nil, err
}

// signed takes one sign at most, since in Octave -- and ++ change a variable.
func (p *parser) signed(inTable bool, rest reading) (matrix, error) {
	sign := p.accept(false, "+", "-")
	if sign != "" && strings.HasPrefix(p.rest, sign) {
		return nil, program(p.peek())
	}
	m, err := rest(inTable)
	if err != nil || sign != "-" {
		return m, err
	}
	return p.apply("-", func(x float64) float64 { return -x }, m)
}

func (p *parser) primary(inTable bool) (matrix, error) {
	switch p.accept(false, "(", "[") {
	case "(":
		return p.closed()
	case "[":
		return p.table()
	}
	t := p.operand()
	m, known := p.lookUp(t.text)
	switch x, numeric := number(t.text); {
	case known && p.accept(inTable, "(") != "":
		rows, columns, err := p.subscripts(m)
		if err != nil {
			return nil, err
		}
		return m.part(rows, columns), nil
	case known:
		return m.part(all(len(m)), all(m.columns())), p.spend(len(m), m.columns())
	case numeric:
		return scalar(x), nil
	case t.text == "pi":
		return scalar(math.Pi), nil
	case t.text == "":
		return nil, program(p.peek())
	case functions[t.text] != nil && p.accept(inTable, "(") != "":
		m, err := p.closed()
		if err != nil {
			return nil, err
		}
		return p.apply(t.text, functions[t.text], m)
	case inTable || !isLetter(t.text[0]) || p.peek().text == "(":
		return nil, program(t)
	}
	return nil, fmt.Errorf("%.40s has not been set to a number or a table", t.text)
}

// closed reads what follows a round bracket.
func (p *parser) closed() (matrix, error) {
	m, err := p.sum(false)
	if err != nil {
		return nil, err
	}
	return m, p.expect(")")
}

func (p *parser) expect(mark string) error {
	if p.accept(false, mark) == "" {
		return program(p.peek())
	}
	return nil
}

// lookUp finds a variable or a field. The caller must copy what it keeps.
func (p *parser) lookUp(name string) (matrix, bool) {
	m := p.variables[name]
	if field, isField := strings.CutPrefix(name, p.result+"."); isField {
		m = p.fields[field].rows
		if x, numeric := number(p.fields[field].text); numeric && !p.fields[field].quoted {
			m = scalar(x)
		}
	}
	return m, len(m) > 0
}

// subscripts reads `ROWS, COLUMNS)`, and returns positions in m that count from 0.
func (p *parser) subscripts(m matrix) (rows, columns []int, err error) {
	if rows, err = p.subscript("row", len(m), ","); err != nil {
		return nil, nil, err
	}
	if columns, err = p.subscript("column", m.columns(), ")"); err != nil {
		return nil, nil, err
	}
	return rows, columns, p.spend(len(rows), len(columns))
}

// subscript reads a colon, a number, a list or FIRST:LAST, and then the mark that ends it.
func (p *parser) subscript(kind string, count int, end string) ([]int, error) {
	if p.accept(false, ":") != "" {
		return all(count), p.expect(end)
	}
	first, err := p.positions(kind, count)
	if err != nil {
		return nil, err
	}
	if p.accept(false, ":") == "" {
		return first, p.expect(end)
	}
	last, err := p.positions(kind, count)
	if err != nil {
		return nil, err
	}
	if len(first) != 1 || len(last) != 1 || last[0] < first[0] {
		return nil, fmt.Errorf("a range of %ss must rise from one number to another", kind)
	}
	return all(last[0] + 1)[first[0]:], cmp.Or(p.spend(1, last[0]), p.expect(end))
}

func (p *parser) positions(kind string, count int) ([]int, error) {
	m, err := p.sum(false)
	if err != nil {
		return nil, err
	}
	if len(m) != 1 && m.columns() != 1 {
		return nil, fmt.Errorf("%s numbers are not a list of %ss", m.shape(), kind)
	}
	var positions []int
	for _, r := range m {
		for _, x := range r.values {
			if x != math.Trunc(x) || x < 1 || x > float64(count) {
				return nil, fmt.Errorf("there is no %s %g in a table of %d", kind, x, count)
			}
			positions = append(positions, int(x)-1)
		}
	}
	return positions, nil
}
