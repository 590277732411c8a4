// Package csvtable reads a table as a spreadsheet saves it, into structs whose
// yaml tags name the columns. Every mistake is reported with its file and row.
package csvtable

import (
	"cmp"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/internal/text/textfile"
)

// Limits on a file.
const (
	// maxFileBytes is the largest CSV file, such as a point list.
	maxFileBytes = 4 << 20
	// maxRows is how many rows it may have.
	maxRows = 20_000
	// maxColumns is how many columns it may have.
	maxColumns = 256
	// maxTitleRows is how far down its header may stand, below any rows of titles.
	maxTitleRows = 50
)

// Place is a row of a file, counted from 1 as a spreadsheet shows it.
type Place struct {
	File string
	Row  int
}

// Errorf reports a mistake in the row.
func (p Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s, row %d: %s", p.File, p.Row, fmt.Sprintf(format, args...))
}

// Row is one named row. The fields of its empty cells are zero.
type Row[T any] struct {
	Place
	Name  string
	Value T
}

// Table is what a file holds.
type Table[T any] struct {
	Rows []Row[T]
	// Warnings name the columns that were left unread.
	Warnings []error
}

// Read finds the header that has nameColumn, and reads the rows below it.
func Read[T any](file, nameColumn string) (Table[T], error) {
	var table Table[T]
	text, err := textfile.ReadWithRemarks(file, maxFileBytes)
	if err != nil {
		return table, err
	}
	keys := append(strictyaml.Keys[T](), nameColumn)
	s, err := split(file, string(text), nameColumn)
	if err != nil {
		return table, err
	}
	h, err := readHeader(s.header, keys)
	if err != nil {
		return table, err
	}
	if h.unread != nil {
		table.Warnings = []error{s.header.Errorf("these columns are not read: %s; the keys are %s", strings.Join(h.unread, ", "), strings.Join(keys, ", "))}
	}
	for _, r := range s.rows {
		row, err := readRow[T](r, h, nameColumn, s.separator)
		if err != nil {
			return table, err
		}
		if row.Name != "" {
			table.Rows = append(table.Rows, row)
		}
	}
	return table, nil
}

// readRow gives no name to a row that is empty, a comment, or the header again.
func readRow[T any](r record, h header, nameColumn string, separator rune) (Row[T], error) {
	row, nameAt := Row[T]{Place: r.Place}, slices.Index(h.keys, nameColumn)
	if nameAt < len(r.cells) {
		row.Name = r.cells[nameAt]
	}
	if isComment(cmp.Or(row.Name, r.cells[0])) || keyOf(row.Name) == nameColumn {
		return Row[T]{}, nil
	}
	if err := textfile.Check(row.Name); err != nil {
		return row, r.Errorf("%v", err)
	}
	for i, cell := range r.cells {
		switch {
		case cell == "" || i == nameAt:
		case i >= len(h.keys) || i > nameAt && slices.Contains(h.untitled, i):
			return row, r.Errorf("%.40q stands in a column with no title; give the column one, or put quotes around a cell that has a %q in it", cell, separator)
		case h.keys[i] == "":
		case row.Name == "":
			return row, r.Errorf("the row has a value for %s, but its %s is empty; name it, or clear the row", h.keys[i], nameColumn)
		default:
			if err := setCell(strictyaml.Field(reflect.ValueOf(&row.Value).Elem(), h.keys[i]), cell, separator); err != nil {
				return row, r.Errorf("%.70s, %s: %v", row.Name, h.keys[i], err)
			}
		}
	}
	return row, nil
}

// isComment does not take a formula's error, such as #REF!, for a comment.
func isComment(cell string) bool {
	return strings.HasPrefix(cell, "#") && !formulaError.MatchString(cell)
}

var formulaError = regexp.MustCompile(`^#(N/A|NV|[A-Z/0]+[!?])$`)
