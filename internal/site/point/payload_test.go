package point

import (
	"math"
	"strings"
	"testing"
)

func TestPayloadShapes(t *testing.T) {
	for _, c := range []struct{ path, payload, cause string }{
		{"", "12.5", ""},
		{"", " 12.5\r\n", ""},
		{"", `"12.5"`, ""},
		{"p.mw", `{"p":{"mw":12.5}}`, ""},
		{"p.1", `{"p":[0,"12.5"]}`, ""},
		{"", "12,5", "comma"},
		{"", "ON", "not a number"},
		{"", "0x10", "not a number"},
		{"", "", "empty"},
		{"", `{"mw":12.5}`, "set the point's path"},
		{"p.kw", `{"p":{"mw":12.5}}`, "p.kw"},
	} {
		got, err := Payload{Path: c.path}.Parse([]byte(c.payload))
		if c.cause == "" && (err != nil || got != 12.5) || c.cause != "" && (err == nil || !strings.Contains(err.Error(), c.cause)) {
			t.Errorf("%q at %q: %v, %v", c.payload, c.path, got, err)
		}
	}
	for _, none := range []string{"null", "NaN", "-inf"} {
		if got, err := (Payload{}).Parse([]byte(none)); err != nil || !math.IsNaN(got) {
			t.Errorf("%s: %v, %v; want no value", none, got, err)
		}
	}
}

func FuzzPayload(f *testing.F) {
	f.Add("p.mw", []byte(`{"p":{"mw":12.5}}`), false)
	f.Add("", []byte(`"-1e3"`), true)
	f.Fuzz(func(t *testing.T, path string, payload []byte, quoted bool) {
		p := Payload{Path: strings.ToValidUTF8(path, ""), Quoted: quoted}
		raw, err := p.Parse(payload)
		if err != nil || math.IsNaN(raw) {
			return
		}
		if again, err := p.Parse(p.Build(raw)); err != nil || again != raw || math.IsInf(raw, 0) {
			t.Errorf("%v came back as %v, %v", raw, again, err)
		}
	})
}

func TestKeysAsDevicesNameThem(t *testing.T) {
	for _, c := range []struct {
		path, payload string
		// exact says that Build writes the same payload.
		exact bool
	}{
		{"1-0:16.7.0", `{"1-0:16.7.0":7}`, false},
		{"obis.1.8.0.value", `{"obis":{"1":{"8":2},"1.8.0":{"value":7}}}`, false},
		{"list.0.p.kw", `{"list":[{"p.kw":7}]}`, false},
		{"p.kw", `{"p.kw":1,"p":{"kw":7}}`, false},
		{`p\.kw`, `{"p":{"kw":1},"p.kw":7}`, false},
		{`tags.Line 1\.P\..set`, `{"tags":{"Line 1.P.":{"set":7}}}`, true},
		{`P [kW].a/b*#$@`, `{"P [kW]":{"a/b*#$@":7}}`, true},
		{`a\b.c\`, `{"a\\b":{"c\\":7}}`, true},
		{"Größe..0", `{"Größe":{"":{"0":7}}}`, true},
	} {
		p := Payload{Path: c.path}
		if raw, err := p.Parse([]byte(c.payload)); raw != 7 || err != nil {
			t.Errorf("%s in %s: %g, %v", c.path, c.payload, raw, err)
		}
		if built := string(p.Build(7)); c.exact && built != c.payload {
			t.Errorf("%s builds %s", c.path, built)
		}
	}
}
