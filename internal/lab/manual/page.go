// Package manual lets a test follow a tutorial or a task sheet as its reader would.
//
// The word after "sh" on a fenced block says how the block is run:
//
//	(none)      once, and it must succeed
//	fails       once, and it must fail
//	repeat      again and again, until it prints what the page shows
//	background  as in a terminal of its own, until the prose says "Press Ctrl-C"
//	skip        not at all
//
// A "text" block straight after a command is what it prints. Each of its lines must appear in the
// output. Any number there matches any number, spaces match any run of spaces, and "…" matches anything.
package manual

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

type manner string

const (
	once       manner = ""
	fails      manner = "fails"
	repeat     manner = "repeat"
	background manner = "background"
	skip       manner = "skip"
	// interrupt is no block, but the place where the prose has the reader press Ctrl-C.
	interrupt manner = "Press Ctrl-C"
)

// step is one thing that the reader does.
type step struct {
	line   int
	manner manner
	script string
	prints []string
}

const fence = "```"

func parse(page string) ([]step, error) {
	var steps []step
	lines := strings.Split(page, "\n")
	afterCommand := false // Nothing but blank lines has come since a command.
	for at := 0; at < len(lines); at++ {
		info, fenced := strings.CutPrefix(strings.TrimSpace(lines[at]), fence)
		if !fenced {
			if strings.Contains(info, string(interrupt)) {
				steps = append(steps, step{line: at + 1, manner: interrupt})
			}
			afterCommand = afterCommand && info == ""
			continue
		}
		length := slices.IndexFunc(lines[at+1:], func(line string) bool { return strings.TrimSpace(line) == fence })
		if length < 0 {
			return nil, fmt.Errorf("line %d: the block has no end", at+1)
		}
		body := lines[at+1 : at+1+length]
		language, how, _ := strings.Cut(info, " ")
		switch {
		case language == "text" && afterCommand:
			steps[len(steps)-1].prints = body
		case language != "sh":
		case !slices.Contains([]manner{once, fails, repeat, background, skip}, manner(how)):
			return nil, fmt.Errorf("line %d: %q is no way to run a block", at+1, how)
		default:
			steps = append(steps, step{line: at + 1, manner: manner(how), script: strings.Join(body, "\n")})
		}
		afterCommand = language == "sh"
		at += length + 1
	}
	if !slices.ContainsFunc(steps, func(s step) bool { return s.script != "" && s.manner != skip }) {
		return nil, fmt.Errorf("its %d lines have no command to run", len(lines))
	}
	return steps, nil
}

// A number that ends a name, as in gen-2 or flow-6-8, is part of that name and must match as it stands.
var loosePart = regexp.MustCompile(`[[:alpha:]]\w*(?:-\d+)+|(-?\d+(?:[.,]\d+)*)|(\s*…\s*)|(\s+)`)

// pattern matches the lines that a line on the page stands for.
func pattern(line string) *regexp.Regexp {
	line = strings.TrimSpace(line)
	var expression strings.Builder
	done := 0
	for _, m := range loosePart.FindAllStringSubmatchIndex(line, -1) {
		var loose string
		switch {
		case m[2] >= 0:
			loose = `-?\d+(?:[.,]\d+)*`
		case m[4] >= 0:
			loose = `.*`
		case m[6] >= 0:
			loose = `[ \t]+`
		default:
			continue
		}
		expression.WriteString(regexp.QuoteMeta(line[done:m[0]]) + loose)
		done = m[1]
	}
	return regexp.MustCompile(expression.String() + regexp.QuoteMeta(line[done:]))
}

// check reports the first line that the page shows and the output lacks.
func (s step) check(output string) error {
	for _, line := range s.prints {
		if !pattern(line).MatchString(output) {
			return fmt.Errorf("it did not print %q", line)
		}
	}
	return nil
}
