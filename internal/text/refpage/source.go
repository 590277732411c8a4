package refpage

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
)

// source is a package's code, without its tests.
type source struct {
	positions *token.FileSet
	files     []*ast.File
	// scope has the values of the constants. It is worked out when first asked for.
	scope func() *types.Scope
}

// sources has those read so far, by their folders.
var sources sync.Map

// read parses the package in a folder, such as internal/config, as it is built for Linux.
func read(t testing.TB, folder string) *source {
	t.Helper()
	if s, known := sources.Load(folder); known {
		return s.(*source)
	}
	root, _ := locate(t)
	linux := build.Default
	linux.GOOS = "linux"
	pkg, err := linux.ImportDir(filepath.Join(root, folder), 0)
	if err != nil {
		t.Fatal(err)
	}
	s := &source{positions: token.NewFileSet()}
	for _, name := range pkg.GoFiles {
		file, err := parser.ParseFile(s.positions, filepath.Join(pkg.Dir, name), nil, parser.ParseComments|parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		s.files = append(s.files, file)
	}
	s.scope = sync.OnceValue(func() *types.Scope {
		// Most imports are refused, so there are errors. A constant that one of them touches has no value, which its user reports.
		checker := types.Config{IgnoreFuncBodies: true, Importer: arithmetic, Error: func(error) {}}
		checked, _ := checker.Check(folder, s.positions, s.files, nil)
		return checked.Scope()
	})
	sources.Store(folder, s)
	return s
}

// arithmetic imports only the packages that constants are usually made from, which keeps a page quick to generate.
// It asks the go command for them, since a test that is built with -trimpath does not know where they are.
var arithmetic = importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
	if path != "time" && path != "math" {
		return nil, fmt.Errorf("%s is not read", path)
	}
	file, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path).Output()
	if err != nil {
		return nil, err
	}
	return os.Open(strings.TrimSpace(string(file)))
})

// declarations lists the package's declarations of one kind, such as token.CONST.
func (s *source) declarations(kind token.Token) (found []*ast.GenDecl) {
	for _, file := range s.files {
		for _, decl := range file.Decls {
			if d, ok := decl.(*ast.GenDecl); ok && d.Tok == kind {
				found = append(found, d)
			}
		}
	}
	return found
}

func oneLine(comment *ast.CommentGroup) string {
	return strings.Join(strings.Fields(comment.Text()), " ")
}

// remarks has the comment of each name in a struct or a block of constants.
type remarks struct {
	of   map[string]string
	last string
}

// add notes the next names with the first of their comments that is not empty.
// A name that has none shares the comment before it, if that mentions it.
func (r *remarks) add(names []*ast.Ident, comments ...*ast.CommentGroup) {
	own := ""
	if i := slices.IndexFunc(comments, func(c *ast.CommentGroup) bool { return c.Text() != "" }); i >= 0 {
		own = oneLine(comments[i])
		r.last = own
	}
	for _, name := range names {
		if own != "" || slices.Contains(identifier.FindAllString(r.last, -1), name.Name) {
			r.of[name.Name] = r.last
		}
	}
}

var (
	identifier = regexp.MustCompile(`\w+`)
	// mention is text in backquotes, which stays as it is, or a name that may be in brackets.
	mention   = regexp.MustCompile("`[^`]*`" + `|\[\w+\]|\w+`)
	camelCase = regexp.MustCompile(`[a-z0-9][A-Z]|[A-Z]{2}[a-z]{2}`)
)

// meaning returns a name's comment with what users write in place of Go's names. A name that could be an everyday
// word, such as Address or TLS, is replaced only at its first mention in its own comment, or in brackets.
func (r *remarks) meaning(name string, spelling map[string]string) string {
	comment, replaced := r.of[name], map[string]bool{}
	return mention.ReplaceAllStringFunc(comment, func(word string) string {
		bare := strings.Trim(word, "[]")
		written, known := spelling[bare]
		if known && (bare != word || camelCase.MatchString(bare) || r.of[bare] == comment && !replaced[bare]) {
			replaced[bare] = true
			return Code(written)
		}
		return word
	})
}
