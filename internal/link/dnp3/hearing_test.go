package dnp3

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

// diary writes down each call of a listener.
type diary []string

func (d *diary) Resync()        { *d = append(*d, "resync") }
func (d *diary) Unwanted(error) { *d = append(*d, "logged") }

func (d *diary) Updates(updates []telecontrol.Update) {
	for _, u := range updates {
		*d = append(*d, fmt.Sprintf("%d=%g", u.Address, u.Raw))
		if u.Old {
			*d = append(*d, "(old)")
		}
	}
}

func TestWhatEachResponseLeadsTo(t *testing.T) {
	analog := func(index uint16, value float64, event bool) dnp3.Point {
		return dnp3.Point{Kind: dnp3.AnalogInput, Index: index, Value: value, Flags: dnp3.Online, Event: event}
	}
	calls := &diary{}
	h := &hearing{listener: calls}
	for _, c := range []struct {
		name     string
		response dnp3.Response
		want     string
	}{
		{"events of any age", dnp3.Response{Points: []dnp3.Point{analog(0, 1, true)}}, ""},
		{"the first present value", dnp3.Response{IIN: dnp3.Class2Events, Points: []dnp3.Point{analog(0, 2, true), analog(0, 3, false)}}, "0=3"},
		{"the events that it left waiting", dnp3.Response{Points: []dnp3.Point{analog(0, 2.5, true)}}, "0=2.5 (old)"},
		{"events by index, then in order", dnp3.Response{Points: []dnp3.Point{analog(9, 4, true), analog(0, 6, true), analog(0, 5, true)}}, "0=6 0=5 9=4"},
		{"a restart", dnp3.Response{IIN: dnp3.DeviceRestart}, "resync"},
		{"a restart bit that stays", dnp3.Response{IIN: dnp3.DeviceRestart}, ""},
		{"an overflow", dnp3.Response{IIN: dnp3.EventOverflow}, "resync"},
		{"trouble", dnp3.Response{IIN: dnp3.DeviceTrouble}, "logged"},
		{"trouble that stays", dnp3.Response{IIN: dnp3.DeviceTrouble | dnp3.NeedTime}, ""},
		{"a report that is partly unread", dnp3.Response{Unsolicited: true, Unread: errors.New("g99v1"), Points: []dnp3.Point{analog(1, 7, true)}}, "resync logged 1=7"},
	} {
		*calls = nil
		if h.take(c.response); strings.Join(*calls, " ") != c.want {
			t.Errorf("%s led to %q, want %q", c.name, *calls, c.want)
		}
	}
}
