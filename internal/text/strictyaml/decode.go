package strictyaml

import (
	"cmp"
	"encoding"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/token"

	"github.com/sazt/sazt/internal/text/textfile"
)

func join(path, key string) string { return strings.TrimPrefix(path+"."+key, ".") }

// resolve follows anchors and aliases to the node that holds a value.
func (d *Document) resolve(node ast.Node, depth int) (ast.Node, error) {
	if d.values++; d.values > maxValues || depth > maxDepth {
		return nil, d.errorAt(node.GetToken(), "aliases expand to more than %d values or %d levels; write the values out", maxValues, maxDepth)
	}
	switch n := node.(type) {
	case *ast.AnchorNode:
		d.anchors[n.Name.GetToken().Value] = n.Value
		return d.resolve(n.Value, depth+1)
	case *ast.AliasNode:
		target, ok := d.anchors[n.Value.GetToken().Value]
		if !ok {
			return nil, d.errorAt(n.GetToken(), "*%s has no anchor above it; define &%[1]s first", n.Value.GetToken().Value)
		}
		return d.resolve(target, depth+1)
	case *ast.TagNode:
		return nil, d.errorAt(n.GetToken(), "tags such as %s are not used here; remove it", n.GetToken().Value)
	}
	return node, nil
}

func (d *Document) decode(node ast.Node, v reflect.Value, path string, depth int) error {
	node, err := d.resolve(node, depth)
	if err != nil {
		return err
	}
	_, empty := node.(*ast.NullNode)
	_, textual := v.Addr().Interface().(encoding.TextUnmarshaler)
	_, isList := node.(*ast.SequenceNode)
	_, isMapping := node.(*ast.MappingNode)
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return d.decode(node, v.Elem(), path, depth)
	case isList && kind == reflect.Slice: // A list may also have a form of one word.
		return d.decodeList(node, v, path, depth)
	case isMapping && kind == reflect.Struct && len(fieldsOf(v.Type())) > 0: // So may a mapping.
	case textual || kind != reflect.Struct && kind != reflect.Map && kind != reflect.Slice:
		return d.decodeScalar(node, v, path)
	case empty: // A heading whose entries are all commented out.
		return nil
	case kind == reflect.Slice:
		return d.decodeList(node, v, path, depth)
	}
	return d.decodeMapping(node, v, path, depth)
}

func (d *Document) decodeList(node ast.Node, v reflect.Value, path string, depth int) error {
	list, ok := node.(*ast.SequenceNode)
	if !ok {
		return d.errorAt(node.GetToken(), "%s: expected a list; write [first, second]", path)
	}
	v.Set(reflect.MakeSlice(v.Type(), len(list.Values), len(list.Values)))
	for i, item := range list.Values {
		at := join(path, strconv.Itoa(i))
		d.lines[at] = item.GetToken().Position.Line
		if err := d.decode(item, v.Index(i), at, depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (d *Document) decodeMapping(node ast.Node, v reflect.Value, path string, depth int) error {
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		return d.errorAt(node.GetToken(), "%s: expected keys and values; write key: value, with a space after the colon", cmp.Or(path, "the file"))
	}
	// Merged entries go first, so that the mapping's own replace them.
	for _, entry := range mapping.Values {
		if entry.Key.IsMergeKey() {
			if err := d.decode(entry.Value, v, path, depth+1); err != nil {
				return err
			}
		}
	}
	seen := map[string]int{}
	for i, entry := range mapping.Values {
		if entry.Key.IsMergeKey() {
			continue
		}
		at := entry.Key.GetToken()
		if err := textfile.Check(at.Value); err != nil {
			return d.errorAt(at, "%v", err)
		}
		if i+1 < len(mapping.Values) && mapping.IsFlowStyle && splitNumber(entry, mapping.Values[i+1]) {
			return d.errorAt(at, "%s: %s,%s has a decimal comma; write %[2]s.%[3]s",
				join(path, at.Value), entry.Value.GetToken().Value, mapping.Values[i+1].Key.GetToken().Value)
		}
		key := strings.ToLower(at.Value)
		if line, twice := seen[key]; twice {
			return d.errorAt(at, "%s is set twice, here and on line %d; remove one", join(path, key), line)
		}
		seen[key], d.lines[join(path, key)] = at.Position.Line, at.Position.Line
		if err := d.decodeEntry(at, key, entry.Value, v, path, depth+1); err != nil {
			return err
		}
	}
	return nil
}

// splitNumber finds {scale: 0,1}, which YAML takes for a scale of 0 and a key 1.
func splitNumber(entry, next *ast.MappingValueNode) bool {
	_, errWhole := strconv.Atoi(entry.Value.GetToken().Value)
	_, errFraction := strconv.Atoi(next.Key.GetToken().Value)
	return errWhole == nil && errFraction == nil
}

func (d *Document) decodeEntry(at *token.Token, key string, value ast.Node, v reflect.Value, path string, depth int) error {
	if v.Kind() == reflect.Map {
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		item := reflect.New(v.Type().Elem()).Elem()
		err := d.decode(value, item, join(path, key), depth)
		v.SetMapIndex(reflect.ValueOf(key).Convert(v.Type().Key()), item)
		return err
	}
	fields := fieldsOf(v.Type())
	index, ok := fields[key]
	if !ok {
		return d.errorAt(at, "unknown key %q in %s; %s", at.Value, cmp.Or(path, "the file"), Suggest(key, slices.Sorted(maps.Keys(fields))))
	}
	return d.decode(value, v.FieldByIndex(index), join(path, key), depth)
}

// knownFields has what fieldsOf has found, by type.
var knownFields sync.Map

// fieldsOf finds a struct's fields by their keys. Its result is shared.
func fieldsOf(t reflect.Type) map[string][]int {
	if fields, known := knownFields.Load(t); known {
		return fields.(map[string][]int)
	}
	fields := map[string][]int{}
	for _, f := range reflect.VisibleFields(t) {
		if name, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); name != "" && name != "-" {
			fields[name] = f.Index
		}
	}
	knownFields.Store(t, fields)
	return fields
}

// Keys lists the keys of a struct.
func Keys[T any]() []string { return slices.Sorted(maps.Keys(fieldsOf(reflect.TypeFor[T]()))) }

// Field returns the field of a struct that one of its Keys sets.
func Field(v reflect.Value, key string) reflect.Value { return v.FieldByIndex(fieldsOf(v.Type())[key]) }
