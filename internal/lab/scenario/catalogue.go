package scenario

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sazt/sazt/examples/scenarios"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Entry is a scenario that is in the program.
type Entry struct {
	Name  string `json:"name"`
	About string `json:"about"`
	// Text is the file. The plant's own scenarios, fdia and quiet, have none.
	Text []byte `json:"-"`
}

// NewEntry names an embedded file. It panics if the file is not a scenario's YAML.
func NewEntry(name string, text []byte) Entry {
	var s Scenario
	if _, err := strictyaml.Decode(name, text, &s); err != nil {
		panic(err)
	}
	return Entry{Name: name, About: s.About, Text: text}
}

// Load checks the entry's file as [Load] does.
func (e Entry) Load(g *grid.Grid, cfg *config.Config) (*Scenario, error) {
	return load(e.Name, g, cfg, func(s *Scenario) (*strictyaml.Document, error) { return strictyaml.Decode(e.Name, e.Text, s) })
}

// Catalogue lists scenarios by name.
type Catalogue []Entry

// BuiltIn has the plant's own scenarios, and then those of examples/scenarios.
func BuiltIn() Catalogue {
	c := Catalogue{
		{Name: "fdia", About: "The default: an attacker takes over some meters every 40 epochs"},
		{Name: "quiet", About: "No attack and no false alert"},
	}
	files, _ := scenarios.Files.ReadDir(".") // What is embedded can be read.
	for _, file := range files {
		text, _ := scenarios.Files.ReadFile(file.Name())
		c = append(c, NewEntry(strings.TrimSuffix(file.Name(), ".yaml"), text))
	}
	return c
}

// Names lists the names in the catalogue's order.
func (c Catalogue) Names() []string {
	names := make([]string, len(c))
	for i, e := range c {
		names[i] = e.Name
	}
	return names
}

// Find takes a name in any case.
func (c Catalogue) Find(name string) (Entry, error) {
	i := slices.IndexFunc(c, func(e Entry) bool { return strings.EqualFold(e.Name, name) })
	if i < 0 {
		return Entry{}, fmt.Errorf("there is no scenario %q; %s", name, strictyaml.Suggest(name, c.Names()))
	}
	return c[i], nil
}

// Open loads the file at a path, which counts from dir unless it is absolute, or else
// the entry of that name. The file comes first, so that a new entry never hides a user's own.
func (c Catalogue) Open(nameOrPath, dir string, g *grid.Grid, cfg *config.Config) (*Scenario, error) {
	path := nameOrPath
	if dir != "" && !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	s, err := Load(path, g, cfg)
	if _, unopened := errors.AsType[*fs.PathError](err); !unopened {
		return s, err
	}
	// A folder may well have a scenario's name, as the state directory of its exercise.
	entry, unknown := c.Find(nameOrPath)
	switch {
	case unknown == nil && entry.Text == nil:
		return nil, fmt.Errorf("there is no scenario %q; did you mean %s?", nameOrPath, entry.Name)
	case unknown == nil:
		return entry.Load(g, cfg)
	case !errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("the scenario cannot be read: %w", err)
	case !strings.ContainsAny(nameOrPath, `./\`):
		return nil, unknown
	}
	return nil, &MissingFileError{Given: nameOrPath, Path: path}
}

// MissingFileError is for what looks like a path, and leads to no file.
type MissingFileError struct{ Given, Path string }

func (e *MissingFileError) Error() string {
	return fmt.Sprintf("there is no scenario %q, since there is no file %s; check the path, or use a name from `sazt scenario list`", e.Given, e.Path)
}
