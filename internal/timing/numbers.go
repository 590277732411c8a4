package timing

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
)

// requireNumbers finds the numbers that json.Unmarshal has left at 0, because they
// are null or missing in text, which it has taken for a t. A part that is left out
// whole is for the caller to judge.
func requireNumbers(text json.RawMessage, t reflect.Type, path string) error {
	switch zero := reflect.Zero(t); {
	case string(text) == "null" && t.Kind() != reflect.String && t.Kind() != reflect.Bool:
		return fmt.Errorf("%s is null", path)
	case text == nil && (zero.CanInt() || zero.CanFloat()):
		return fmt.Errorf("%s is missing", path)
	case text == nil || reflect.PointerTo(t).Implements(reflect.TypeFor[json.Unmarshaler]()):
		return nil
	case t.Kind() == reflect.Slice:
		return requireInItems(text, t.Elem(), path)
	case t.Kind() == reflect.Struct:
		return requireInFields(text, t, path)
	}
	return nil
}

func requireInItems(text json.RawMessage, t reflect.Type, path string) error {
	var items []json.RawMessage
	err := json.Unmarshal(text, &items)
	for i := 0; i < len(items) && err == nil; i++ {
		err = requireNumbers(items[i], t, fmt.Sprintf("%s[%d]", path, i))
	}
	return err
}

func requireInFields(text json.RawMessage, t reflect.Type, path string) error {
	var written map[string]json.RawMessage
	if err := json.Unmarshal(text, &written); err != nil {
		return err
	}
	for f := range t.Fields() {
		key, optional := strings.CutSuffix(f.Tag.Get("json"), ",omitempty")
		value := written[key]
		for spelling, other := range written { // json.Unmarshal takes a key in any case.
			if value == nil && strings.EqualFold(spelling, key) {
				value = other
			}
		}
		if optional && value == nil {
			continue
		}
		if err := requireNumbers(value, f.Type, strings.TrimPrefix(path+"."+key, ".")); err != nil {
			return err
		}
	}
	return nil
}
