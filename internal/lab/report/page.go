// Package report writes an experiment's results for people and for programs:
// tables, plots, CSV and one self-contained HTML page, saved together in a folder.
//
// Call OpenDir before the experiment, so that a bad folder costs no run. Afterwards
// Render each Figure, put the pictures and tables in a Page, and Save the files.
package report

import (
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
)

//go:embed page.html
var pageTemplate string

// Page is a report. All of its text is plain, and is escaped when written.
type Page struct {
	Title, Subtitle string
	// Answer opens the page.
	Answer Answer
	// Notice stands out above the sections: what a reader must know before any figure.
	Notice   string
	Sections []Section
	Footer   string
}

// Section is a titled part of a page. One without blocks is left out.
type Section struct {
	Title  string
	Blocks []Block
	// ID, if set, lets a Row or a Link lead here.
	ID string
}

// Block is a Paragraph, a List, Links, a Table, a Picture or a TimePlot.
type Block interface{ kind() string }

// Paragraph is running text.
type Paragraph string

// List is a bulleted list.
type List []string

// Link leads to the Section that has the ID To.
type Link struct{ Text, To string }

// Links is a line of links after a label.
type Links struct {
	Label string
	Links []Link
}

func (Links) kind() string     { return "links" }
func (Paragraph) kind() string { return "paragraph" }
func (List) kind() string      { return "list" }
func (Table) kind() string     { return "table" }
func (Picture) kind() string   { return "picture" }

// WriteHTML writes one file that has no script and loads nothing from outside.
func (p Page) WriteHTML(w io.Writer) error {
	// Parsed here, so that commands that write no report pay nothing at start.
	t, err := template.New("page").Funcs(template.FuncMap{
		"kind":    Block.kind,
		"drawing": TimePlot.drawing,
		"dataURI": func(png []byte) template.URL {
			return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(png))
		},
	}).Parse(pageTemplate + timePlotTemplate)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}
