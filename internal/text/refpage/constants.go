package refpage

import (
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"
	"strconv"
	"testing"
	"time"
)

// Constant is a constant of a package, exported or not.
type Constant struct {
	Name string
	// Value is a text without its quotes, a duration with its unit, or a number.
	Value string
	// Meaning is its comment. Constants that are texts are called by their values there.
	Meaning string
	// Group is the comment above its block, if it is in one.
	Group string

	typeName string
}

// Constants lists those of a type, in the code's order. folder is the package's, such as
// internal/audit/journal. One without a comment fails the test, as does a type that has none.
func Constants(t testing.TB, folder, typeName string) []Constant {
	t.Helper()
	found := slices.DeleteFunc(constantsIn(t, folder), func(c Constant) bool { return c.typeName != typeName })
	if len(found) == 0 {
		t.Errorf("%s has no constant of type %s", folder, typeName)
	}
	for _, c := range found {
		c.check(t, folder)
	}
	return found
}

// Named returns one constant, which must have a comment. Its value may rest on no other package but time and math.
func Named(t testing.TB, folder, name string) Constant {
	t.Helper()
	for _, c := range constantsIn(t, folder) {
		if c.Name == name {
			c.check(t, folder)
			return c
		}
	}
	t.Errorf("%s has no constant %s whose value can be worked out", folder, name)
	return Constant{}
}

func (c Constant) check(t testing.TB, folder string) {
	t.Helper()
	if c.Meaning == "" {
		t.Errorf("%s in %s has no meaning; give it a comment", c.Name, folder)
	}
}

func constantsIn(t testing.TB, folder string) (all []Constant) {
	t.Helper()
	s := read(t, folder)
	comments, spelling := remarks{of: map[string]string{}}, map[string]string{}
	for _, decl := range s.declarations(token.CONST) {
		alone, group := decl.Doc, ""
		if comments.last = ""; decl.Lparen.IsValid() {
			alone, group = nil, oneLine(decl.Doc)
		}
		for _, spec := range decl.Specs {
			spec := spec.(*ast.ValueSpec)
			comments.add(spec.Names, spec.Doc, spec.Comment, alone)
			for _, name := range spec.Names {
				object, ok := s.scope().Lookup(name.Name).(*types.Const)
				if !ok || object.Val().Kind() == constant.Unknown {
					continue
				}
				c := Constant{Name: name.Name, Value: valueOf(object), Group: group, typeName: types.TypeString(object.Type(), types.RelativeTo(object.Pkg()))}
				if all = append(all, c); object.Val().Kind() == constant.String {
					spelling[c.Name] = c.Value
				}
			}
		}
	}
	for i, c := range all {
		all[i].Meaning = comments.meaning(c.Name, spelling)
	}
	return all
}

func valueOf(c *types.Const) string {
	switch v := c.Val(); {
	case v.Kind() == constant.String:
		return constant.StringVal(v)
	case c.Type().String() == "time.Duration":
		ns, _ := constant.Int64Val(v)
		return duration(time.Duration(ns))
	case v.Kind() == constant.Float:
		number, _ := constant.Float64Val(v)
		return strconv.FormatFloat(number, 'g', -1, 64)
	}
	return c.Val().ExactString()
}
