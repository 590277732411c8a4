package refpage

import (
	"cmp"
	"encoding"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/token"
	"reflect"
	"strings"
	"testing"
	"time"
)

// Key is one key of a YAML or JSON document.
type Key struct {
	// Path leads to it from the top, as in devices.NAME.modbus.address.
	Path string
	// Type is in a user's words. It is Section if the keys that follow are inside this one.
	Type string
	// Default is as a file would have it. It is empty for a nil, an empty text and a section.
	Default string
	Meaning string
}

// Cell is the key's meaning for a row that names the key already.
func (k Key) Cell() string {
	path := strings.ReplaceAll(k.Path, ".NAME", "")
	return Beside(Code(path[strings.LastIndex(path, ".")+1:]), k.Meaning)
}

// Section is the Type of a key that holds further keys.
const Section = "section"

// Keys lists the fields of a struct that have a tag, yaml or json, and those of the structs inside it, in the
// code's order. The defaults are what the struct holds; those of a map's entries are what its entry NAME holds.
// A key without a comment fails the test, except that a section may rely on the comment of its type.
func Keys[T any](t testing.TB, tag string, defaults T) []Key {
	t.Helper()
	return walk(t, tag, "", reflect.ValueOf(defaults), true)
}

// Fields is Keys for the top level alone. A field that holds further keys has the type object.
func Fields[T any](t testing.TB, tag string, defaults T) []Key {
	t.Helper()
	return walk(t, tag, "", reflect.ValueOf(defaults), false)
}

// KeyTable lays out keys, leaving prefix off their paths.
func KeyTable(keys []Key, prefix string) string {
	rows := [][]string{{"Key", "Type", "Default", "Meaning"}}
	for _, k := range keys {
		rows = append(rows, []string{Code(strings.TrimPrefix(k.Path, prefix)), k.Type, Code(k.Default), k.Cell()})
	}
	return Table(rows...)
}

// ResultTable is KeyTable for a document that sazt writes, whose keys have no defaults.
func ResultTable(keys []Key) string {
	rows := [][]string{{"Key", "Type", "Meaning"}}
	for _, k := range keys {
		rows = append(rows, []string{Code(k.Path), k.Type, k.Cell()})
	}
	return Table(rows...)
}

func keyOf(field reflect.StructField, tag string) string {
	if key, _, _ := strings.Cut(field.Tag.Get(tag), ","); key != "-" {
		return key
	}
	return ""
}

func walk(t testing.TB, tag, prefix string, v reflect.Value, deep bool) (keys []Key) {
	t.Helper()
	spelling := map[string]string{}
	for _, field := range reflect.VisibleFields(v.Type()) {
		if key := keyOf(field, tag); key != "" {
			spelling[field.Name] = key
		}
	}
	_, comments := commentsOf(t, v.Type())
	for field, value := range v.Fields() {
		name := keyOf(field, tag)
		inner, suffix, isSection := sectionIn(value, tag)
		if name == "" {
			if field.Anonymous && isSection {
				keys = append(keys, walk(t, tag, prefix, inner, deep)...)
			}
			continue
		}
		isSection = isSection && deep
		k := Key{Path: prefix + name + suffix, Type: Section, Meaning: comments.meaning(field.Name, spelling)}
		if !isSection {
			k.Type, k.Default = typeName(field.Type), written(value)
		} else if k.Meaning == "" {
			ofType, _ := commentsOf(t, inner.Type())
			k.Meaning = strings.Replace(ofType, inner.Type().Name(), Code(name), 1)
		}
		if k.Meaning == "" {
			t.Errorf("%s has no meaning; give %s.%s a comment", k.Path, v.Type(), field.Name)
		}
		if keys = append(keys, k); isSection {
			keys = append(keys, walk(t, tag, k.Path+".", inner, deep)...)
		}
	}
	return keys
}

// sectionIn finds a struct with keys behind any pointers and maps. suffix stands for the maps' keys.
func sectionIn(v reflect.Value, tag string) (inner reflect.Value, suffix string, found bool) {
	switch v.Kind() {
	case reflect.Pointer:
		return sectionIn(orZero(v.Elem(), v.Type().Elem()), tag)
	case reflect.Map:
		if v.Type().Key().Kind() != reflect.String {
			break
		}
		entry := v.MapIndex(reflect.ValueOf("NAME").Convert(v.Type().Key()))
		inner, suffix, found = sectionIn(orZero(entry, v.Type().Elem()), tag)
		return inner, ".NAME" + suffix, found
	case reflect.Struct:
		for _, field := range reflect.VisibleFields(v.Type()) {
			found = found || keyOf(field, tag) != ""
		}
	}
	return v, "", found
}

func orZero(v reflect.Value, of reflect.Type) reflect.Value {
	if v.IsValid() {
		return v
	}
	return reflect.Zero(of)
}

// commentsOf returns the comments of a named struct of this module, and of its fields.
func commentsOf(t testing.TB, of reflect.Type) (own string, fields remarks) {
	t.Helper()
	module := strings.TrimSuffix(reflect.TypeFor[Key]().PkgPath(), "internal/text/refpage")
	fields = remarks{of: map[string]string{}}
	for _, decl := range read(t, strings.TrimPrefix(of.PkgPath(), module)).declarations(token.TYPE) {
		for _, spec := range decl.Specs {
			spec := spec.(*ast.TypeSpec)
			if body, ok := spec.Type.(*ast.StructType); ok && spec.Name.Name == of.Name() {
				own = oneLine(cmp.Or(spec.Doc, decl.Doc))
				for _, field := range body.Fields.List {
					fields.add(field.Names, field.Doc, field.Comment)
				}
			}
		}
	}
	return own, fields
}

func typeName(of reflect.Type) string {
	switch zero := reflect.Zero(of); {
	case of == reflect.TypeFor[time.Duration]():
		return "duration"
	case of == reflect.TypeFor[json.RawMessage]():
		return "any"
	case of.Kind() == reflect.Pointer || of.Kind() == reflect.Map && of.Key().Kind() == reflect.String:
		return typeName(of.Elem())
	case of.Kind() == reflect.String || of.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return "text"
	case of.Kind() == reflect.Slice || of.Kind() == reflect.Array:
		return "list"
	case of.Kind() == reflect.Bool:
		return "boolean"
	case zero.CanInt() || zero.CanUint():
		return "integer"
	case zero.CanFloat():
		return "number"
	}
	return "object"
}

// written returns a value as a file would have it.
func written(v reflect.Value) string {
	switch v.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Map, reflect.Struct, reflect.Interface:
		if v.IsZero() {
			return ""
		}
	}
	if d, ok := reflect.TypeAssert[time.Duration](reflect.Indirect(v)); ok {
		return duration(d)
	}
	return fmt.Sprint(reflect.Indirect(v))
}

// duration writes 1h in place of 1h0m0s.
func duration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
