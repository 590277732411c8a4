package policy

import (
	"strings"
	"testing"
)

func TestZeroRulesDeny(t *testing.T) {
	listed := NewRules(1, []MeterRule{{Weight: 1}}, []GeneratorRule{{HighMW: 1}}, []float64{1})
	for i, r := range map[int]Rules{0: {}, -1: listed, 1: listed} {
		if m := r.Meter(i); m.Mode.Visible() || m.Weight != 0 || r.Generator(i).Mode != GeneratorIsolated || r.ShedLimitMW(i) != 0 {
			t.Errorf("version %d grants unit %d something", r.Version(), i)
		}
	}
}

func TestRulesCopyTheirArguments(t *testing.T) {
	meters, generators, shed := []MeterRule{{Weight: 1}}, []GeneratorRule{{HighMW: 1}}, []float64{1}
	r := NewRules(1, meters, generators, shed)
	meters[0].Weight, generators[0].HighMW, shed[0] = 2, 2, 2
	if r.Meter(0).Weight != 1 || r.Generator(0).HighMW != 1 || r.ShedLimitMW(0) != 1 {
		t.Errorf("the rules changed: %+v", r)
	}
}

func TestFallbackLoosensNothing(t *testing.T) {
	for mode, want := range map[GeneratorMode]GeneratorMode{
		GeneratorFull: GeneratorSafeLocal, GeneratorGuarded: GeneratorSafeLocal,
		GeneratorSafeLocal: GeneratorSafeLocal, GeneratorIsolated: GeneratorIsolated,
	} {
		r := NewRules(7, []MeterRule{{MeterGuarded, 0.5, 0.5}}, []GeneratorRule{{mode, 40, 12, 68}}, []float64{5})
		f := r.Fallback()
		if f.Generator(0) != (GeneratorRule{want, 40, 40, 40}) || f.Meter(0) != r.Meter(0) || f.ShedLimitMW(0) != 0 || f.Version() != 7 {
			t.Errorf("%s: %+v", mode, f)
		}
		if r.Generator(0).Mode != mode {
			t.Errorf("%s: the original changed", mode)
		}
	}
}

func TestMeterModes(t *testing.T) {
	for ordinal, c := range []struct {
		name                 string
		visible, influential bool
	}{{"full", true, true}, {"guarded", true, true}, {"observation-only", true, false}, {"isolated", false, false}} {
		var m MeterMode
		err := m.UnmarshalText([]byte(strings.ToUpper(c.name)))
		text, _ := m.MarshalText()
		if err != nil || int(m) != ordinal || string(text) != c.name || m.Visible() != c.visible || m.Influential() != c.influential {
			t.Errorf("%s: read as %d, written as %s, %v", c.name, m, text, err)
		}
	}
}

func TestGeneratorModes(t *testing.T) {
	for ordinal, name := range []string{"full", "guarded", "safe-local", "isolated"} {
		var m GeneratorMode
		err := m.UnmarshalText([]byte(name))
		text, _ := m.MarshalText()
		if err != nil || int(m) != ordinal || string(text) != name || m.Commandable() != (ordinal < 2) {
			t.Errorf("%s: read as %d, written as %s, %v", name, m, text, err)
		}
	}
}

func TestUnknownModeIsolates(t *testing.T) {
	var m MeterMode
	if err := m.UnmarshalText([]byte("safe-local")); err == nil || !strings.Contains(err.Error(), "observation-only") || m != MeterIsolated {
		t.Errorf("got %s, %v", m, err)
	}
	var g GeneratorMode
	if err := g.UnmarshalText(nil); err == nil || g != GeneratorIsolated {
		t.Errorf("got %s, %v", g, err)
	}
}
