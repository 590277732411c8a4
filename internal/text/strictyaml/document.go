// Package strictyaml reads the YAML files that users write. Every mistake is
// reported with its file, its line and its cure.
package strictyaml

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"

	"github.com/sazt/sazt/internal/text/textfile"
)

// Limits on a file.
const (
	// maxFileBytes is the largest configuration or scenario.
	maxFileBytes = 2 << 20
	// maxDepth is how many levels such a file may have.
	maxDepth = 32
	// maxValues is how many values it may have. A value counts again each time that an alias repeats it.
	maxValues = 200_000
)

// Document is a file that has been read, which remembers where each value stood.
// A nil Document stands for no file.
type Document struct {
	file    string
	lines   map[string]int // by path, such as devices.gen-2.modbus
	anchors map[string]ast.Node
	values  int
}

// Load fills target from a file. Fields that the file leaves out keep their values.
func Load[T any](file string, target *T) (*Document, error) {
	text, err := textfile.ReadWithRemarks(file, maxFileBytes)
	if err != nil {
		return nil, err
	}
	return Decode(file, text, target)
}

// Decode is Load for UTF-8 text that is at hand. Its errors call the text file.
func Decode[T any](file string, text []byte, target *T) (*Document, error) {
	d := &Document{file: file, lines: map[string]int{}, anchors: map[string]ast.Node{}}
	if err := d.checkNesting(string(text)); err != nil {
		return nil, err
	}
	parsed, err := parse(string(text))
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		if before, _, found := strings.Cut(string(text), ":\u00a0"); found && strings.Count(before, "\n") < syntax.GetToken().Position.Line {
			return nil, fmt.Errorf("%s:%d: a no-break space follows the colon; type an ordinary one", file, strings.Count(before, "\n")+1)
		}
		return nil, d.errorAt(syntax.GetToken(), "%s; check the indentation (spaces, not tabs), colons, quotes and brackets here", syntax.GetMessage())
	} else if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	seen := false
	for _, doc := range parsed.Docs {
		if _, directive := doc.Body.(*ast.DirectiveNode); doc.Body == nil || directive {
			continue
		}
		if seen {
			return nil, d.errorAt(doc.Body.GetToken(), "a second document starts here; keep one, and remove the ---")
		}
		seen = true
		if err := d.decode(doc.Body, reflect.ValueOf(target).Elem(), "", 0); err != nil {
			return nil, err
		}
	}
	return d, nil
}

// checkNesting runs before the parser, whose time and stack grow with depth.
func (d *Document) checkNesting(text string) error {
	const maxIndent = 8 * maxDepth
	brackets, number := 0, 0
	for line := range strings.Lines(text) {
		number++
		code, _, _ := strings.Cut(line, "#")
		deepest := brackets + strings.Count(code, "- ") + strings.Count(code, "? ")
		for _, c := range code {
			switch c {
			case '[', '{':
				brackets++
			case ']', '}':
				brackets = max(brackets-1, 0)
			}
			deepest = max(deepest, brackets)
		}
		body := strings.TrimLeft(code, " ")
		if deepest > maxDepth || len(code)-len(body) > maxIndent && strings.TrimSpace(body) != "" {
			return fmt.Errorf("%s:%d: values are nested more than %d deep; flatten them", d.file, number, maxDepth)
		}
	}
	return nil
}

// Line returns where the file sets the value at path, or 0.
func (d *Document) Line(path string) int {
	if d == nil {
		return 0
	}
	return d.lines[path]
}

// Has reports whether the file sets the value at path.
func (d *Document) Has(path string) bool { return d.Line(path) > 0 }

// Errorf reports a mistake at path, or at the nearest of its parents that the file has.
func (d *Document) Errorf(path, format string, args ...any) error {
	message := path + ": " + fmt.Sprintf(format, args...)
	if d == nil {
		return errors.New(message)
	}
	for ; path != ""; path = path[:max(strings.LastIndexByte(path, '.'), 0)] {
		if line := d.lines[path]; line > 0 {
			return fmt.Errorf("%s:%d: %s", d.file, line, message)
		}
	}
	return fmt.Errorf("%s:1: %s", d.file, message)
}

func (d *Document) errorAt(at *token.Token, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", d.file, at.Position.Line, fmt.Sprintf(format, args...))
}
