package web_test

import (
	"cmp"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/statedir"
)

type schema struct {
	Ref        string             `yaml:"$ref"`
	Required   []string           `yaml:"required"`
	Properties map[string]*schema `yaml:"properties"`
	Items      *schema            `yaml:"items"`
	Values     *schema            `yaml:"additionalProperties"`
}

type payload struct {
	Content map[string]struct {
		Schema  *schema            `yaml:"schema"`
		Example map[string]example `yaml:"example"`
	} `yaml:"content"`
}

// example is a YAML value, as JSON.
type example struct{ json.RawMessage }

func (e *example) UnmarshalYAML(text []byte) (err error) {
	e.RawMessage, err = yaml.YAMLToJSON(text)
	return err
}

type operation struct {
	Role      string             `yaml:"x-role"`
	Request   payload            `yaml:"requestBody"`
	Responses map[string]payload `yaml:"responses"`
}

type specification struct {
	Paths      map[string]map[string]operation `yaml:"paths"`
	Components struct {
		Schemas map[string]*schema `yaml:"schemas"`
	} `yaml:"components"`
}

func readSpecification(t *testing.T) (spec specification, routes map[string]operation) {
	t.Helper()
	text, err := os.ReadFile("../../../docs/openapi.yaml")
	testbed.Must(t, err)
	testbed.Must(t, yaml.Unmarshal(text, &spec))
	routes = map[string]operation{}
	for path, operations := range spec.Paths {
		for method, o := range operations {
			routes[strings.ToUpper(method)+" "+path] = o
		}
	}
	return spec, routes
}

// A ServeMux cannot list its patterns, so they are read from the source.
func TestOpenAPIListsExactlyTheRoutes(t *testing.T) {
	var served []string
	for _, file := range []string{"routes.go", "../../../hil/panel.go"} {
		source, err := os.ReadFile(file)
		testbed.Must(t, err)
		for _, match := range regexp.MustCompile(`mux\.Handle(?:Func)?\("([A-Z]+ [^"]+)"`).FindAllStringSubmatch(string(source), -1) {
			served = append(served, strings.TrimSuffix(match[1], "{$}"))
		}
	}
	slices.Sort(served)
	_, routes := readSpecification(t)
	if documented := slices.Sorted(maps.Keys(routes)); !slices.Equal(served, documented) {
		t.Errorf("served:     %q\ndocumented: %q", served, documented)
	}
}

func TestEveryRouteAnswersAndAdmitsAsDocumented(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	testbed.Must(t, statedir.WriteJSON(filepath.Join(bed.Dir, api.ScoreboardFile), api.Scorecard{ // Claims need an exercise.
		Version: api.ScorecardVersion, Objectives: []api.ObjectiveScore{{At: new(time.Now()), By: []string{"red-1"}}}, Sides: []api.SideScore{{}}, Trainees: []api.TraineeScore{{}},
	}, 0o600))
	spec, routes := readSpecification(t)
	for pattern, o := range routes {
		route := strings.NewReplacer("breakers/{unit}", "breakers/breaker-2-4", "{unit}", "gen-2", "{file}", "main.js").Replace(pattern)
		body, err := json.Marshal(o.Request.Content["application/json"].Example)
		testbed.Must(t, err)
		want, known := map[string][3]int{"anyone": {200, 200, 200}, "viewer": {401, 200, 200}, "operator": {401, 403, 200}}[o.Role]
		if !known || o.Role != "operator" && !strings.HasPrefix(route, "GET ") {
			t.Errorf("%s may not have the role %q", route, o.Role)
		}
		for i, token := range []string{"", bed.Credentials.ViewerToken, bed.Credentials.OperatorToken} {
			code, header, answer := withToken(t, bed.HTTP, token).open(route, string(body))
			kind, _, _ := strings.Cut(header.Get("Content-Type"), ";")
			content, documented := o.Responses["200"].Content[kind]
			switch {
			case code != want[i]:
				t.Errorf("%s gave client %d the status %d, want %d", route, i, code, want[i])
			case code == 200 && !documented:
				t.Errorf("%s answers in %s", route, kind)
			case code == 200 && kind == "application/json":
				var value json.RawMessage
				testbed.Must(t, json.NewDecoder(answer).Decode(&value))
				spec.check(t, route, content.Schema, value)
			}
		}
	}
}

// check holds the names of a value's fields, at every depth, to its schema.
func (spec *specification) check(t *testing.T, where string, s *schema, value json.RawMessage) {
	t.Helper()
	if s != nil && s.Ref != "" {
		s = spec.Components.Schemas[strings.TrimPrefix(s.Ref, "#/components/schemas/")]
	}
	var (
		list   []json.RawMessage
		object map[string]json.RawMessage
	)
	switch {
	case s == nil:
		t.Errorf("%s is not documented", where)
	case json.Unmarshal(value, &list) == nil:
		for _, item := range list {
			spec.check(t, where+"[]", s.Items, item)
		}
	case json.Unmarshal(value, &object) == nil:
		for name, field := range object {
			spec.check(t, where+"."+name, cmp.Or(s.Properties[name], s.Values), field)
		}
		for _, name := range s.Required {
			if object[name] == nil {
				t.Errorf("%s lacks %s", where, name)
			}
		}
	}
}
