package dnp3

import (
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

const (
	eventPoll = "01 3c02 06 3c03 06 3c04 06"
	enableAll = "14 3c02 06 3c03 06 3c04 06"
)

// events checks the one response that has come, and returns its control byte.
func (b *bed) events(want string) uint8 {
	b.t.Helper()
	control, _, points := b.response()
	if brief(points) != want || (control&wantsConfirm != 0) != (want != "") {
		b.t.Fatalf("got %q with the control byte %#x, want %q", brief(points), control, want)
	}
	return control
}

func TestEventsStayUntilTheyAreConfirmed(t *testing.T) {
	o := smallStation
	o.Moved = func(is Point, was float64) bool { return math.Abs(is.Value-was) > 1 }
	started(t, o, func(b *bed) {
		b.send("c0" + eventPoll)
		b.events("")
		b.change(BinaryInput, 1, 1)
		b.change(BinaryInput, 1, 0)
		b.change(AnalogInput, 0, 5)
		b.change(AnalogInput, 0, 7)
		b.change(AnalogInput, 1, 0.5)
		b.send("c1 01 3c04 06")
		b.expect("c1 81 0600")
		b.send("c2" + eventPoll)
		b.events("bi1=1/1 bi1=0/1 ai0=7/1")
		b.change(AnalogInput, 0, 9)
		b.send("c3 01 3c02 07 01")
		b.confirm(b.events("bi1=1/1"))
		b.send("c4" + eventPoll)
		control := b.events("bi1=0/1 ai0=9/1")
		b.change(AnalogInput, 0, 11)
		b.confirm(control)
		b.send("c5" + eventPoll)
		b.confirm(b.events("ai0=11/1"))
		b.send("c6" + eventPoll)
		b.expect("c6 81 0000")
	})
}

func TestEventsInEachVariation(t *testing.T) {
	const stamp = "64 ac cf 6a dc 00" // 100 ms after synctest's clock starts.
	for request, want := range map[string]string{
		"0201 06": "0201 28 0100 0100 81",
		"0200 06": "0202 28 0100 0100 81" + stamp,
		"0203 06": "3301 07 01" + stamp + "0203 28 0100 0100 81 0000",
		"2001 06": "2001 28 0100 0000 01 03000000",
		"2002 06": "2002 28 0100 0000 01 0300",
		"2004 06": "2004 28 0100 0000 01 0300" + stamp,
		"2000 06": "2005 28 0100 0000 01 00002040",
		"2008 06": "2008 28 0100 0000 01 0000000000000440" + stamp,
	} {
		started(t, smallStation, func(b *bed) {
			time.Sleep(100 * time.Millisecond)
			b.set(BinaryInput, 1, 1, Online)
			b.set(AnalogInput, 0, 2.5, Online)
			b.send("c1 01" + request)
			b.expect("e1 81" + map[string]string{"02": "0400", "20": "0200"}[request[:2]] + want)
		})
	}
}

func TestNoEarlierValueFollowsOnceAPointIsWithheld(t *testing.T) {
	withhold := func(b *bed) {
		b.set(AnalogInput, 0, 0, 0)
		b.set(BinaryInput, 0, 0, 0)
	}
	for name, then := range map[string]func(b *bed){
		"waiting": func(b *bed) {
			withhold(b)
			b.send("c2" + eventPoll)
		},
		"polled and not confirmed": func(b *bed) {
			b.send("c1" + eventPoll)
			b.events("ai0=7/1 bi0=1/1")
			withhold(b)
			b.send("c1" + eventPoll)
		},
		"reported and not confirmed": func(b *bed) {
			b.send("c1" + enableAll)
			b.frames()
			time.Sleep(confirmTimeout - time.Millisecond)
			withhold(b)
			time.Sleep(time.Millisecond)
		},
	} {
		t.Run(name, func(t *testing.T) {
			started(t, smallStation, func(b *bed) {
				b.send("c0" + eventPoll)
				b.events("")
				b.change(AnalogInput, 0, 7)
				b.change(BinaryInput, 0, 1)
				then(b)
				_, _, points := b.response()
				slices.SortFunc(points, func(p, q Point) int { return int(p.Kind) - int(q.Kind) })
				if brief(points) != "bi0=0/0 ai0=0/0" {
					t.Errorf("got %s", brief(points))
				}
			})
		})
	}
}

func TestAnEventInALaterFragmentIsReadWhenThatIsSent(t *testing.T) {
	const points = 400
	started(t, OutstationOptions{Address: 10, Master: 1, Points: Counts{AnalogInput: points}}, func(b *bed) {
		for i := range points {
			b.set(AnalogInput, i, 7, Online)
		}
		b.send("c0" + eventPoll)
		control, _, first := b.response()
		b.set(AnalogInput, points-1, 0, 0)
		b.confirm(control)
		if _, _, rest := b.response(); len(first)+len(rest) != points || brief(rest[len(rest)-2:]) != "ai398=7/1 ai399=0/0" {
			t.Errorf("%d events, and then %s", len(first), brief(rest))
		}
	})
}

func TestTheOldestBinaryEventsOverflow(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		for i := range MaxBinaryEvents + 1 {
			b.set(BinaryInput, 0, float64(1-i%2), Online)
			b.send("c0 01 3c04 06")
			b.frames()
		}
		b.send("c1" + eventPoll)
		control, iin, all := b.response()
		if iin&EventOverflow == 0 || all[0].Value != 0 {
			t.Errorf("the first event is %v, with %v", all[0], iin)
		}
		for control&finalFragment == 0 {
			var more []Point
			b.confirm(control)
			control, iin, more = b.response()
			all = append(all, more...)
		}
		if len(all) != MaxBinaryEvents || iin != 0 {
			t.Errorf("%d events, and then %v", len(all), iin)
		}
	})
}

func TestReportsWaitForTheEmptyOneToBeConfirmed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBed(t, smallStation)
		b.expect("f0 82 8000")
		b.send("c0" + enableAll)
		b.expect("c0 81 8000")
		b.change(AnalogInput, 0, 7)
		b.send("c1 01 1e05 00 0101")
		b.expect("c1 81 8400 1e05 00 0101 01 00000000")
		b.send("d0 00")
		b.events("ai0=7/1")
	})
}

func TestAReportIsRetriedWithinBounds(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.send("c0 14 3c03 06")
		b.expect("c0 81 0000")
		b.change(BinaryInput, 0, 1)
		b.expect()
		b.change(AnalogInput, 0, 2.5)
		const report = "82 0200 2005 28 0100 0000 01 00002040"
		time.Sleep(reportTries*confirmTimeout + reportPause/2)
		b.expect("f1"+report, "f1"+report, "f1"+report)
		b.write(frame{control: fromMaster | primary | requestLinkStatus, to: 10, from: 1}.appendTo(nil))
		time.Sleep(reportPause / 2)
		b.expect("f2" + report)
		b.send("d1 00")
		b.send("c1 15 3c03 06")
		b.expect("c1 81 0600")
		time.Sleep(2 * confirmTimeout)
		b.send("c2" + eventPoll)
		b.events("bi0=1/1 ai0=2.5/1")
	})
}

func TestAReadWaitsForAReportInFlightAndACommandDoesNot(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.send("c0" + enableAll)
		b.frames()
		b.change(AnalogInput, 0, 7)
		control := b.events("ai0=7/1")
		b.send("c1 05" + setpoint40 + "00")
		b.expect("c1 81 0000" + setpoint40 + "00")
		b.send("c2" + eventPoll)
		b.expect()
		b.confirm(control)
		b.expect("c2 81 0000")

		b.change(AnalogInput, 0, 8)
		b.events("ai0=8/1")
		b.send("c3" + eventPoll)
		time.Sleep(confirmTimeout)
		if control := b.events("ai0=8/1"); control != 0xe3 {
			t.Errorf("control byte %#x, want that of the answer to the read", control)
		}
	})
}
