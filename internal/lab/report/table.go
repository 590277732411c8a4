package report

import (
	"strings"
	"unicode/utf8"
)

// Mark tints a cell on a page. Colour is lost on some readers and on a
// terminal, so the cell's words must say the same.
type Mark string

// The marks. The zero Mark is plain.
const (
	Good  Mark = "good"
	Bad   Mark = "bad"
	Muted Mark = "muted"
)

// Cell is a value, with an optional Note in brackets beside it.
type Cell struct {
	Text, Note string
	Mark       Mark
}

// Row is a labelled line of cells. A Detail row elaborates on the one above.
type Row struct {
	Label  string
	Cells  []Cell
	Detail bool
	// LinkTo, if set, is the ID of the Section that the label leads to on a page.
	LinkTo string
}

// Table is for a page or a terminal. Header, if any, starts with the labels' column.
type Table struct {
	Title  string
	Header []string
	Rows   []Row
}

// Text lays the table out for a terminal.
func (t Table) Text() string {
	var lines [][]string
	if t.Header != nil {
		lines = append(lines, t.Header)
	}
	for _, row := range t.Rows {
		line := []string{row.Label}
		if row.Detail {
			line[0] = "  " + row.Label
		}
		for _, cell := range row.Cells {
			if cell.Note != "" {
				cell.Text += " (" + cell.Note + ")"
			}
			line = append(line, cell.Text)
		}
		lines = append(lines, line)
	}
	widths := map[int]int{}
	for _, line := range lines {
		for i, text := range line {
			widths[i] = max(widths[i], utf8.RuneCountInString(text))
		}
	}
	var out strings.Builder
	if t.Title != "" {
		out.WriteString(t.Title + "\n")
	}
	for _, line := range lines {
		var padded strings.Builder
		for i, text := range line {
			padded.WriteString(text + strings.Repeat(" ", widths[i]-utf8.RuneCountInString(text)+2))
		}
		out.WriteString(strings.TrimRight(padded.String(), " ") + "\n")
	}
	return out.String()
}
