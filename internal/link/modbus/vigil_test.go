package modbus

import (
	"testing"
	"time"
)

func TestAVigilIsKeptOnlyWhereItHasBeenPaying(t *testing.T) {
	if !severalCores {
		t.Skip("no vigil is kept on one core")
	}
	var v vigil
	kept := func(replied bool) (looked bool) {
		v.keep(func() bool { looked = true; return replied })
		return looked
	}
	if kept(true) {
		t.Error("a device that has never answered is watched")
	}
	if v.note(time.Millisecond); kept(true) {
		t.Error("a slow device is watched")
	}
	v.note(longestVigil / 2)
	for i := range maxMisses {
		if !kept(true) || !kept(false) {
			t.Fatalf("a quick device is not watched after %d misses", i)
		}
	}
	for i := range restWrites {
		if v.note(longestVigil / 2); kept(true) {
			t.Fatalf("write %d after the misses is watched", i+1)
		}
	}
	other, ended := vigil{tries: 1}, false
	v.keep(func() bool {
		other.keep(func() bool { t.Error("two vigils are kept at once"); return true })
		ended = true
		return true
	})
	if !ended {
		t.Error("the rest after the misses does not end")
	}
}
