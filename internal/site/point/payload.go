package point

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Payload says where a number stands in an MQTT payload.
type Payload struct {
	// Path has the keys, or list positions, that lead to the number, joined by
	// dots. `\.` is a dot within a key. If it is empty, the whole payload is the number.
	Path string
	// Quoted writes the number as a JSON string. Either form is read.
	Quoted bool
	// Binary also reads true as 1 and false as 0, in any case.
	Binary bool
}

// Parse returns the raw number in a payload. It is NaN where the device says
// that it has no value, with null, NaN or infinity.
func (p Payload) Parse(payload []byte) (float64, error) {
	value := bytes.TrimSpace(payload)
	if len(value) == 0 {
		return 0, errors.New("the payload is empty")
	}
	if value = find(value, p.keys()); value == nil {
		return 0, fmt.Errorf("the payload %.60q is not JSON with a value at %s; check the point's path", payload, p.Path)
	}
	text := string(value)
	if value[0] == '"' && json.Unmarshal(value, &text) != nil {
		text = string(value)
	}
	text = strings.TrimSpace(text)
	number, err := strconv.ParseFloat(text, 64)
	switch {
	case p.Binary && strings.EqualFold(text, "true"):
		return 1, nil
	case p.Binary && strings.EqualFold(text, "false"):
		return 0, nil
	case text == "null" || err == nil && math.IsInf(number, 0):
		return math.NaN(), nil
	case err == nil && !strings.ContainsAny(text, "xX_"):
		return number, nil
	case value[0] == '{' || value[0] == '[':
		return 0, fmt.Errorf("%.60q is not a number; set the point's path to the key that holds one", text)
	case p.Binary:
		return 0, fmt.Errorf("%.60q is not a contact's state; the device must write true, false, 1 or 0", text)
	case strings.Contains(text, ","):
		return 0, fmt.Errorf("%.60q has a comma; the device must write a decimal point", text)
	}
	return 0, fmt.Errorf("%.60q is not a number", text)
}

func (p Payload) keys() (keys []string) {
	if p.Path == "" {
		return nil
	}
	key := ""
	for part := range strings.SplitSeq(p.Path, ".") {
		if stem, escaped := strings.CutSuffix(part, `\`); escaped {
			key += stem + "."
		} else {
			keys, key = append(keys, key+part), ""
		}
	}
	if key != "" { // The path ends in a backslash, which escapes nothing.
		keys = append(keys, strings.TrimSuffix(key, ".")+`\`)
	}
	return keys
}

// find returns nil if nothing is there. Where a key leads nowhere it is joined
// to the next, so that a name with dots in it can be written as the device sends it.
func find(value json.RawMessage, keys []string) json.RawMessage {
	var (
		object map[string]json.RawMessage
		list   []json.RawMessage
	)
	if len(keys) == 0 || value == nil {
		return value
	}
	if json.Unmarshal(value, &object) == nil {
		for n := 1; n <= len(keys); n++ {
			if found := find(object[strings.Join(keys[:n], ".")], keys[n:]); found != nil {
				return found
			}
		}
	} else if i, err := strconv.Atoi(keys[0]); err == nil && json.Unmarshal(value, &list) == nil && i >= 0 && i < len(list) {
		return find(list[i], keys[1:])
	}
	return nil
}

// Build returns the payload that carries a raw number.
func (p Payload) Build(raw float64) []byte {
	text := strconv.FormatFloat(raw, 'f', -1, 64)
	if p.Quoted {
		text = `"` + text + `"`
	}
	for _, name := range slices.Backward(p.keys()) {
		key, _ := json.Marshal(name)
		text = "{" + string(key) + ":" + text + "}"
	}
	return []byte(text)
}
