package journal

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
)

var (
	awkwardTexts   = []string{"gen-2", "a b", `"`, `\`, "<", ">", "&", "\n", "\x7f", "é", "\xff", "\u2028", "{"}
	awkwardIDs     = []string{`"gateway-1"`, `7`, ` 7.50 `, `""`, `"<"`, `"a\"b"`, `"a" "b"`, `"`, `null`, `{`, ``}
	awkwardNumbers = []float64{1, -46.25, 1.0 / 3, 1e-6, 9e-7, 1e21, 9e20, -1e-300, math.Copysign(0, -1), math.NaN(), math.Inf(-1)}
)

// fill gives most of the fields beneath v a value, so a new field cannot be forgotten.
func fill(t *testing.T, random *rand.Rand, v reflect.Value) {
	if v.Kind() != reflect.Struct && random.IntN(4) == 0 {
		return
	}
	made := func(kind reflect.Type) reflect.Value {
		part := reflect.New(kind).Elem()
		fill(t, random, part)
		return part
	}
	switch {
	case v.Type() == reflect.TypeFor[json.RawMessage]():
		v.SetBytes([]byte(awkwardIDs[random.IntN(len(awkwardIDs))]))
	case v.CanUint():
		v.SetUint(random.Uint64() >> random.IntN(64))
	case v.CanInt():
		v.SetInt(random.Int64N(130))
	case v.CanFloat():
		if v.SetFloat(100 * random.NormFloat64()); random.IntN(4) == 0 {
			v.SetFloat(awkwardNumbers[random.IntN(len(awkwardNumbers))])
		}
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.Kind() == reflect.String:
		v.SetString(awkwardTexts[random.IntN(len(awkwardTexts))])
	case v.Kind() == reflect.Pointer:
		v.Set(made(v.Type().Elem()).Addr())
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
		for range random.IntN(3) {
			v.Set(reflect.Append(v, made(v.Type().Elem())))
		}
	case v.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for range random.IntN(4) {
			v.SetMapIndex(made(v.Type().Key()), made(v.Type().Elem()))
		}
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			fill(t, random, v.Field(i))
		}
	default:
		t.Fatalf("this test cannot fill a %s", v.Type())
	}
}

func TestACommandsRecordIsWhatEncodingJSONWouldWrite(t *testing.T) {
	random, written := rand.New(rand.NewPCG(1, 2)), 0
	const commands = 5000
	for range commands {
		var c Command
		fill(t, random, reflect.ValueOf(&c).Elem())
		want, wantErr := json.Marshal(c)
		got, err := (*quickCommand)(&c).AppendJSON(nil)
		if (err == nil) != (wantErr == nil) || err == nil && !bytes.Equal(got, want) {
			t.Fatalf("got  %s, %v\nwant %s, %v", got, err, want, wantErr)
		}
		if err == nil {
			written++
		}
	}
	if written < commands/4 || written == commands {
		t.Errorf("%d of %d commands could be written, so one of the two outcomes is hardly tested", written, commands)
	}
}
