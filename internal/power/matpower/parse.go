package matpower

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// value is what a field was set to: a table, or else one number or text.
type value struct {
	rows matrix
	text string
	// quoted marks text, which in MATLAB's arithmetic is a row of character codes.
	quoted bool
	line   int
}

// script is what a case file's statements leave in the fields of its result.
type script struct {
	name   string
	fields map[string]value
}

// The bounds on what a file may ask for, which are far beyond any real case.
const (
	maxNames = 1000
	maxDepth = 32
	maxCells = 10_000_000
)

// parser evaluates each statement as it reads it. The language has no loop, branch or call of a file.
type parser struct {
	*scanner
	script
	// result is the name of the function's result, and target what the statement assigns to.
	result    string
	target    token
	variables map[string]matrix
	// depth counts the open brackets, and cells the numbers that have been copied or computed.
	depth, cells int
}

// lineError is a mistake that knows its place.
type lineError struct {
	line  int
	cause string
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %s", e.line, e.cause) }

func errorAt(line int, cause string) error { return &lineError{line, cause} }

const plainTables = "in MATPOWER, write the plain tables with savecase('plain.m', loadcase('FILE'))"

// program refuses a statement. Skipping it could leave a table in ohms or kW.
func program(t token) error {
	return errorAt(t.line, fmt.Sprintf("this is a program statement, at %.40q, which may change the tables, and sazt evaluates only arithmetic on numbers and columns; %s", t.text, plainTables))
}

var variableName = regexp.MustCompile(`^[A-Za-z]\w*$`)

// parse accepts a function line, then only assignments.
func parse(text string) (script, error) {
	p := &parser{scanner: newScanner(text), script: script{fields: map[string]value{}}, result: "mpc", variables: map[string]matrix{}}
	ended := false
	for t := p.next(); t.text != ""; t = p.next() {
		var err error
		switch first := p.name == "" && len(p.fields) == 0; {
		case t.ends():
		case t.text == "function" && first:
			p.result, p.name, err = p.header()
		case t.text == "end" || t.text == "endfunction" || t.text == "return":
			ended = true
		case t.text == "chgtab" && len(p.fields) == 0:
			err = errorAt(t.line, "this is a table of changes to a case, such as contingencies, and not a grid; give the case itself")
		case first && !strings.HasPrefix(t.text, p.result+"."):
			err = errorAt(t.line, fmt.Sprintf("found %.40q; a MATPOWER case begins with `function mpc = NAME`, and a JSON grid with {", t.text))
		case ended:
			err = program(t)
		default:
			err = p.statement(t)
		}
		if err != nil {
			return p.script, err
		}
	}
	return p.script, nil
}

// header reads what follows the word function.
func (s *scanner) header() (result, name string, err error) {
	var words []string
	line := s.line
	for t := s.next(); !t.ends(); t = s.next() {
		if strings.Trim(t.text, "[]()") != "" {
			words = append(words, t.text)
		}
	}
	if len(words) != 3 || words[1] != "=" {
		return "", "", errorAt(line, "a version 2 case begins with `function mpc = NAME`; convert an older one with MATPOWER's savecase")
	}
	return words[0], words[2], nil
}

// statement evaluates the one that begins with t, up to its end.
func (p *parser) statement(t token) (err error) {
	p.target = t
	switch field, isField := strings.CutPrefix(t.text, p.result+"."); {
	case t.text == "[":
		err = p.nameColumns()
	case t.text == "define_constants":
		err = p.nameAllColumns()
	case isField && p.accept(false, "(") != "":
		err = p.setPart(field)
	case strings.ContainsAny(field, "+-*/^\\|&<>~!") || p.next().text != "=":
		err = program(t)
	case isField:
		err = p.setField(field)
	case t.text == p.result || !variableName.MatchString(t.text):
		err = program(t)
	default:
		p.variables[t.text], err = p.sum(false)
	}
	if _, placed := errors.AsType[*lineError](err); placed {
		return err
	}
	line := p.line
	switch end := p.next(); {
	case err != nil:
		return errorAt(line, fmt.Sprintf("%v; mend the statement or, %s", err, plainTables))
	case !end.ends():
		return program(end)
	case len(p.variables) > maxNames:
		return errorAt(t.line, fmt.Sprintf("the file sets more than %d names; %s", maxNames, plainTables))
	}
	return nil
}

func (p *parser) setField(field string) (err error) {
	v := value{line: p.target.line}
	switch t := p.peek(); {
	case t.text == "":
		p.next()
		err = p.cutOff(p.target, 0)
	case t.text == "{":
		p.next()
		err = p.skipCells(p.target)
	case t.quoted():
		v.text, v.quoted = strings.Trim(p.next().text, `'"`), true
		for p.rest != "" && p.rest[0] == t.text[0] && len(p.peek().text) > 1 { // A doubled quote stands for one.
			p.next()
			v.text = "" // No text that is read has a quote in it.
		}
		if len(t.text) == 1 {
			err = program(t)
		}
	default:
		if v.rows, err = p.sum(false); v.rows.isScalar() && t.text != "[" {
			v.rows, v.text = nil, strconv.FormatFloat(v.rows[0].values[0], 'g', -1, 64)
		}
	}
	if earlier, again := p.fields[field]; err == nil && again {
		return errorAt(v.line, fmt.Sprintf("%.40s was set already, on line %d; keep one", p.target.text, earlier.line))
	}
	p.fields[field] = v
	return err
}

// setPart assigns to some rows and columns of a table, which it never resizes.
func (p *parser) setPart(field string) error {
	table := p.fields[field].rows
	if len(table) == 0 {
		return fmt.Errorf("%.40s is not a table that has been set", p.target.text)
	}
	rows, columns, err := p.subscripts(table)
	if err != nil {
		return err
	}
	if t := p.next(); t.text != "=" {
		return program(p.target)
	}
	m, err := p.sum(false)
	if err != nil {
		return err
	}
	if !m.isScalar() && (len(m) != len(rows) || m.columns() != len(columns)) {
		return fmt.Errorf("%s numbers do not fit in %d by %d places", m.shape(), len(rows), len(columns))
	}
	for i, r := range rows {
		for j, c := range columns {
			table[r].values[c] = m.at(i, j)
		}
	}
	return nil
}

func (s *scanner) cutOff(field token, rows int) error {
	return errorAt(s.line, fmt.Sprintf("the file is cut off: it ends in row %d of %.40s, which opens on line %d", rows+1, field.text, field.line))
}

// skipCells passes over texts and numbers alone, since a call such as evalc('...') among them would run.
func (s *scanner) skipCells(field token) error {
	rows := 0
	for t := s.next(); t.text != "}"; t = s.next() {
		switch _, numeric := number(t.text); {
		case t.text == "", t.text == "'" && !strings.Contains(s.rest, "\n"), s.rest == "":
			return s.cutOff(field, rows)
		case t.text == ";":
			rows++
		case !numeric && !t.ends() && t.text != "[" && t.text != "]" && (!t.quoted() || len(t.text) == 1):
			return program(t)
		}
	}
	return nil
}

// table reads what follows [. Each entry is a number, or arithmetic that gives one.
func (p *parser) table() (matrix, error) {
	var (
		rows    matrix
		current row
	)
	fail := func(line int, cause string) error {
		return errorAt(line, fmt.Sprintf("%.40s, row %d: %s", p.target.text, len(rows)+1, cause))
	}
	for previous := ""; previous != "]"; {
		before := *p.scanner
		t := p.next()
		switch {
		case t.text == "", t.text != "]" && p.rest == "":
			return nil, p.cutOff(p.target, len(rows))
		case t.text == "," && previous != ",":
		case t.text != ";" && t.text != "\n" && t.text != "]":
			*p.scanner = before
			x, err := p.entry()
			if err != nil {
				return nil, fail(t.line, fmt.Sprintf("%.40q is not a number%s; write plain numbers, and close the table with ];", t.text, because(err)))
			}
			if current.values == nil {
				current.line = t.line
			}
			current.values = append(current.values, x)
		case current.values == nil:
		case len(rows) > 0 && len(current.values) != len(rows[0].values):
			return nil, fail(current.line, fmt.Sprintf("it has %d columns, and row 1 has %d", len(current.values), len(rows[0].values)))
		case p.spend(1, len(current.values)) != nil:
			return nil, fail(current.line, fmt.Sprintf("the file goes beyond the limit of %d numbers", maxCells))
		default:
			rows, current = append(rows, current), row{}
		}
		previous = t.text
	}
	return rows, nil
}

// because gives the cause of a bad entry, unless that would only repeat the entry or its line.
func because(err error) string {
	if _, placed := errors.AsType[*lineError](err); placed {
		return ""
	}
	return ": " + err.Error()
}

func (p *parser) entry() (float64, error) {
	m, err := p.sum(true)
	if err != nil {
		return 0, err
	}
	if !m.isScalar() {
		return 0, fmt.Errorf("it is %s numbers", m.shape())
	}
	if !p.skipBlanks() && p.rest != "" && strings.IndexByte(",;]\n", p.rest[0]) < 0 {
		return 0, program(p.peek())
	}
	return m.at(0, 0), nil
}

var fortranExponent = strings.NewReplacer("d", "e", "D", "e")

// number reads MATLAB's decimal literals, which are fewer than Go's.
func number(word string) (float64, bool) {
	x, err := strconv.ParseFloat(fortranExponent.Replace(word), 64)
	return x, err == nil && !strings.ContainsAny(word, "xX_")
}
