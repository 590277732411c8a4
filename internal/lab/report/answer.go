package report

import (
	"strings"
	"unicode/utf8"
)

// answerColumns is the width at which an Answer is folded for a terminal.
const answerColumns = 110

// Answer is what a report found, in a few short paragraphs of plain words. The first is the main one.
type Answer []string

// Text lays the answer out for a terminal. A long paragraph goes on in indented lines.
func (a Answer) Text() string {
	var out strings.Builder
	for _, paragraph := range a {
		line := ""
		for word := range strings.FieldsSeq(paragraph) {
			switch {
			case line == "":
				line = word
			case utf8.RuneCountInString(line+" "+word) > answerColumns:
				out.WriteString(line + "\n")
				line = "  " + word
			default:
				line += " " + word
			}
		}
		out.WriteString(line + "\n")
	}
	return out.String()
}

// Enumerate joins items as a sentence does: "a", "a and b", "a, b and c".
func Enumerate(items []string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
}
