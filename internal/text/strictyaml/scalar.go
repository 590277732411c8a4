package strictyaml

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/goccy/go-yaml/ast"

	"github.com/sazt/sazt/internal/text/textfile"
)

var decimalComma = regexp.MustCompile(`^[-+]?\d+,\d+\s*[a-zµ]*$`)

// decodeScalar works from the text as written, so that YAML's own guesses at
// types (010 as octal, no as false) never change a value.
func (d *Document) decodeScalar(node ast.Node, v reflect.Value, path string) error {
	text := node.GetToken().Value
	switch n := node.(type) {
	case *ast.NullNode:
		return d.errorAt(node.GetToken(), "%s has no value; give one, or remove the key", path)
	case *ast.LiteralNode:
		text = n.Value.Value
	case ast.ScalarNode:
	default:
		return d.errorAt(node.GetToken(), "%s: expected a single value, not a list or more keys", path)
	}
	if err := Set(v, text); err != nil {
		if decimalComma.MatchString(text) {
			err = fmt.Errorf("%s has a comma; for a decimal write %s, and for thousands leave it out", text, strings.Replace(text, ",", ".", 1))
		}
		return d.errorAt(node.GetToken(), "%s: %v", path, err)
	}
	return nil
}

// Set gives v the single value that text spells.
func Set(v reflect.Value, text string) error {
	if err := textfile.Check(text); err != nil {
		return err
	}
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(strings.TrimSpace(text)))
	case *time.Duration:
		return setDuration(target, text)
	}
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		truth, ok := map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}[strings.ToLower(text)]
		if !ok {
			return fmt.Errorf("%q is neither true nor false; write one of those", text)
		}
		v.SetBool(truth)
	case v.CanFloat():
		number, err := strconv.ParseFloat(text, 64)
		if whole, errWhole := strconv.ParseInt(text, base(text), 64); errWhole == nil {
			number, err = float64(whole), nil
		} else if pattern, errPattern := strconv.ParseUint(text, base(text), 64); errPattern == nil {
			number, err = float64(pattern), nil
		}
		if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			return fmt.Errorf("%q is not a finite number; write one such as 0.5", text)
		}
		v.SetFloat(number)
	case v.CanInt():
		number, err := strconv.ParseInt(text, base(text), v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number in range; write one such as 10", text)
		}
		v.SetInt(number)
	case v.CanUint():
		number, err := strconv.ParseUint(strings.TrimPrefix(text, "+"), base(text), v.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is out of range; write a whole number from 0 to %d", text, uint64(math.MaxUint64)>>(64-v.Type().Bits()))
		}
		v.SetUint(number)
	default:
		return errors.New("this key cannot be set in a file")
	}
	return nil
}

// base allows 0x10, and reads 010 as ten, as a register table means it.
func base(text string) int {
	if strings.Contains(strings.ToLower(text), "0x") {
		return 0
	}
	return 10
}

func setDuration(target *time.Duration, text string) error {
	duration, err := time.ParseDuration(strings.ReplaceAll(strings.ToLower(text), " ", ""))
	if _, errNumber := strconv.ParseFloat(text, 64); err != nil && errNumber == nil {
		return fmt.Errorf("%s has no unit; write %[1]sms or %[1]ss", text)
	}
	if err != nil || duration < 0 {
		return fmt.Errorf("%q is not a length of time; write one such as 500ms, 2s or 10m", text)
	}
	*target = duration
	return nil
}
