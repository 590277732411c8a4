package matpower

import "strings"

// token is a word, a quoted text, a mark such as a bracket, or "\n". It is empty at the end.
type token struct {
	text string
	line int
}

const (
	marks  = "=[]{}(),;\n"
	spaces = " \t\f\v\u00a0\x1a"
)

func (t token) quoted() bool { return t.text != "" && (t.text[0] == '\'' || t.text[0] == '"') }

// ends reports whether t ends a statement.
func (t token) ends() bool { return t.text == "" || t.text == "\n" || t.text == ";" || t.text == "," }

// scanner yields tokens, and drops comments and continuations.
type scanner struct {
	rest string
	line int
}

func newScanner(text string) *scanner { return &scanner{withoutBlockComments(text), 1} }

// withoutBlockComments blanks the lines from %{ to %}, which nest. One that is
// never closed runs to the end, as in MATLAB.
func withoutBlockComments(text string) string {
	var kept strings.Builder
	depth := 0
	for line := range strings.Lines(text) {
		switch mark := strings.TrimSpace(line); {
		case mark == "%{" || mark == "#{":
			depth++
		case depth == 0:
			kept.WriteString(line)
			continue
		case mark == "%}" || mark == "#}":
			depth--
		}
		kept.WriteByte('\n')
	}
	return kept.String()
}

func (s *scanner) take(n int) token {
	t := token{s.rest[:n], s.line}
	if s.rest = s.rest[n:]; t.text == "\n" {
		s.line++
	}
	return t
}

func (s *scanner) skipToLineEnd() {
	line, _, _ := strings.Cut(s.rest, "\n")
	s.take(len(line))
}

// skipBlanks passes over spaces, comments and continuations, and reports whether there were any.
func (s *scanner) skipBlanks() bool {
	for before := len(s.rest); ; {
		switch s.rest = strings.TrimLeft(s.rest, spaces); {
		case strings.HasPrefix(s.rest, "%") || strings.HasPrefix(s.rest, "#"):
			s.skipToLineEnd()
		case strings.HasPrefix(s.rest, "..."):
			s.skipToLineEnd()
			s.take(min(1, len(s.rest)))
		default:
			return len(s.rest) < before
		}
	}
}

func (s *scanner) next() token {
	switch s.skipBlanks(); {
	case s.rest == "":
		return s.take(0)
	case strings.IndexByte(marks, s.rest[0]) >= 0:
		return s.take(1)
	case s.rest[0] == '\'' || s.rest[0] == '"':
		return s.take(s.quoteLength())
	default:
		return s.take(s.wordLength())
	}
}

func (s *scanner) peek() token {
	ahead := *s
	return ahead.next()
}

// accept takes the first of these signs that comes next, or returns "". In a table a
// space parts two numbers, so there `1 -2` has no operator, and `a (1)` no index.
func (s *scanner) accept(inTable bool, signs ...string) string {
	ahead := *s
	spaced := ahead.skipBlanks()
	for _, sign := range signs {
		if !strings.HasPrefix(ahead.rest, sign) {
			continue
		}
		ahead.take(len(sign))
		after := ahead
		if inTable && spaced && (sign == "(" || (sign == "+" || sign == "-") && !after.skipBlanks()) {
			return ""
		}
		*s = ahead
		return sign
	}
	return ""
}

// operand takes a number or a dotted name, which an operator ends too.
func (s *scanner) operand() token {
	s.skipBlanks()
	numeric := s.rest != "" && (s.rest[0] == '.' || isDigit(s.rest[0]))
	for i := range len(s.rest) {
		switch c, rest := s.rest[i], s.rest[i+1:]; {
		case isDigit(c) || isLetter(c) || c == '_':
		case c == '.' && !strings.HasPrefix(rest, "..") && (rest == "" || strings.IndexByte("*/^", rest[0]) < 0):
		case (c == '+' || c == '-') && numeric && strings.IndexByte("eEdD", s.rest[i-1]) >= 0:
		default:
			return s.take(i)
		}
	}
	return s.take(len(s.rest))
}

func isDigit(c byte) bool  { return '0' <= c && c <= '9' }
func isLetter(c byte) bool { return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' }

// quoteLength is 1 for a quote that its line does not close, such as a transpose.
func (s *scanner) quoteLength() int {
	if end := 1 + strings.IndexAny(s.rest[1:], s.rest[:1]+"\n"); end > 0 && s.rest[end] != '\n' {
		return end + 1
	}
	return 1
}

func (s *scanner) wordLength() int {
	for i, r := range s.rest {
		if strings.ContainsRune(marks+spaces+`%#'"`, r) || strings.HasPrefix(s.rest[i:], "...") {
			return i
		}
	}
	return len(s.rest)
}
