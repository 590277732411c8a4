package dnp3

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestReadsInEachVariationAndQualifier(t *testing.T) {
	for request, want := range map[string]string{
		"3c01 06":              "0102 00 0001 81 01  0a02 00 0000 01  1e05 00 0001 01 0000c03f 01 00401cc7  2803 00 0001 01 00002042 00 00000000",
		"0101 06":              "0101 00 0001 01",
		"0100 17 01 01":        "0102 00 0101 01",
		"0a01 07 01":           "0a01 00 0000 00",
		"1e01 00 0001":         "1e01 00 0001 01 02000000 01 c063ffff",
		"1e02 01 0100 0100":    "1e02 00 0101 21 0080",
		"1e03 08 0200":         "1e03 00 0001 02000000 c063ffff",
		"1e04 00 0000":         "1e04 00 0000 0200",
		"1e04 06":              "1e02 00 0001 01 0200 21 0080", // Only a variation with flags can say "over range".
		"1e06 28 0100 0000":    "1e06 00 0000 01 000000000000f83f",
		"2802 06 2804 00 0000": "2802 00 0001 01 2800 00 0000  2804 00 0000 01 0000000000004440",
	} {
		started(t, smallStation, func(b *bed) {
			b.set(BinaryInput, 0, 1, Online)
			b.set(AnalogInput, 0, 1.5, Online)
			b.set(AnalogInput, 1, -40000, Online)
			b.set(AnalogOutput, 0, 40, Online)
			b.set(AnalogOutput, 1, 0, 0)
			b.send("c1 01" + request)
			if got := fragmentsOf(b.frames()); len(got) != 1 || IIN(le.Uint16(got[0][2:]))&Rejected != 0 || !bytes.Equal(got[0][4:], unhex(want)) {
				t.Errorf("%s gave % x, want %s", request, got, want)
			}
			b.want(0)
		})
	}
}

func TestAPointThatIsNotOnlineNeverComesWithoutFlags(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.set(BinaryInput, 1, 0, 0)
		b.set(AnalogInput, 1, 0, 0)
		b.send("c1 01 0101 06 1e03 06")
		b.expect("c1 81 0600  0102 00 0001 01 00  1e01 00 0001 01 00000000 00 00000000")
	})
}

func TestWhatIsRefusedGetsTheStandardsAnswerAndIsReported(t *testing.T) {
	for _, c := range []struct {
		name, request, answer string
		cause                 Cause
	}{
		{"cold restart", "c1 0d", "c1 81 0001", BadFunction},
		{"warm restart", "c1 0e", "c1 81 0001", BadFunction},
		{"stop application", "c1 12", "c1 81 0001", BadFunction},
		{"delete file", "c1 1b 4603 5b 01 0000", "c1 81 0001", BadFunction},
		{"authentication", "c1 20", "c1 81 0001", BadFunction},
		{"freeze with no answer", "c1 08 1400 06", "", BadFunction},
		{"a response", "c1 81 0000", "", BadFunction},
		{"write of the time", "c1 02 3201 07 01 000000000000", "c1 81 0002", BadFunction},
		{"setting the restart bit", "c1 02 5001 00 0707 01", "c1 81 0004", Malformed},
		{"another indication", "c1 02 5001 00 0404 00", "c1 81 0004", Malformed},
		{"counters", "c1 01 1400 06", "c1 81 0002", BadObject},
		{"unknown variation", "c1 01 1e09 06", "c1 81 0002", BadObject},
		{"past the end", "c1 01 1e05 01 0100 ffff", "c1 81 0004 1e05 00 0101 01 00000000", BadObject},
		{"reversed range", "c1 01 1e05 00 0100", "c1 81 0004", Malformed},
		{"unknown qualifier", "c1 01 1e05 0b 01", "c1 81 0004", Malformed},
		{"events by range", "c1 01 2000 00 0001", "c1 81 0004", Malformed},
		{"short header", "c1 01 3c01", "c1 81 0004", Malformed},
		{"half a request", "81 01 3c01 06", "", Malformed},
		{"one byte", "c1", "", Malformed},
		{"stray confirm", "c1 00", "", Malformed},
		{"unsolicited class 0", "c1 14 3c01 06", "c1 81 0002", BadObject},
		{"no commands", "c1 05", "c1 81 0004", Malformed},
		{"a command cut short", "c1 05 2903 17 02 00 00002042 00", "c1 81 0004", Malformed},
		{"a command by range", "c1 05 2903 00 0000 00002042 00", "c1 81 0004", Malformed},
		{"an index that would wrap to 0", "c1 05 2902 39 01000000 00000100 2800 00", "c1 81 0004", Malformed},
		{"a command, then an input", "c1 05 2902 17 01 00 2800 00 1e04 17 01 00 2800", "c1 81 0002", BadObject},
		{"no such output", "c1 05 2902 17 01 02 2800 00", "c1 81 0000 2902 17 01 02 2800 04", BadObject},
		{"a command with a status", "c1 05 2902 17 01 00 2800 7e", "c1 81 0000 2902 17 01 00 2800 03", Malformed},
		{"too many commands", "c1 05 2902 17 11" + strings.Repeat("00 2800 00", 17), "c1 81 0000 2902 17 11" + strings.Repeat("00 2800 08", 17), Malformed},
	} {
		t.Run(c.name, func(t *testing.T) {
			started(t, smallStation, func(b *bed) {
				if b.send(c.request); c.answer == "" {
					b.expect()
				} else {
					b.expect(c.answer)
				}
				b.want(0, c.cause)
				b.send("c2 01 3c02 06")
				b.expect("c2 81 0000")
			})
		})
	}
}

const (
	setpoint40 = "2903 28 0100 0000 00002042"
	setpoint41 = "2903 28 0100 0000 00002442"
)

func TestAnOperateMustFollowItsSelect(t *testing.T) {
	for name, c := range map[string]struct {
		between func(b *bed)
		operate string
		status  Status
		refused []Cause
	}{
		"at once":           {func(*bed) {}, "c0 04" + setpoint40, Success, nil},
		"another value":     {func(*bed) {}, "c0 04" + setpoint41, NoSelect, []Cause{NotSelected}},
		"a gap in sequence": {func(*bed) {}, "c1 04" + setpoint40, NoSelect, []Cause{NotSelected}},
		"a read between":    {func(b *bed) { b.send("cf 01 3c02 06") }, "c0 04" + setpoint40, NoSelect, []Cause{NotSelected}},
		"too late":          {func(*bed) { time.Sleep(defaultSelectTimeout) }, "c0 04" + setpoint40, Timeout, []Cause{SelectExpired}},
		"a repeated select": {func(b *bed) { b.send("cf 03" + setpoint40 + "00") }, "c0 04" + setpoint40, Success, nil},
		"a repeat does not renew it": {func(b *bed) {
			time.Sleep(defaultSelectTimeout / 2)
			b.send("cf 03" + setpoint40 + "00")
			time.Sleep(defaultSelectTimeout / 2)
		}, "c0 04" + setpoint40, Timeout, []Cause{SelectExpired}},
	} {
		t.Run(name, func(t *testing.T) {
			started(t, smallStation, func(b *bed) {
				b.send("cf 03" + setpoint40 + "00")
				b.expect("cf 81 0000" + setpoint40 + "00")
				c.between(b)
				b.frames()
				b.want(0)
				b.send(c.operate + "00")
				b.expect(fmt.Sprintf("%s 81 0000 %s %02x", c.operate[:2], c.operate[5:], uint8(c.status)))
				b.want(1-len(c.refused), c.refused...)
				b.send("c2 04" + setpoint40 + "00")
				b.expect("c2 81 0000" + setpoint40 + "02")
				b.want(0, NotSelected)
			})
		})
	}
}

func TestASelectThatFailsInPartArmsNothing(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.send("c1 03 2902 17 02 00 2800 00 01 2800 00")
		b.send("c2 04 2902 17 02 00 2800 00 01 2800 00")
		b.expect("c1 81 0000 2902 17 02 00 2800 00 01 2800 09", "c2 81 0000 2902 17 02 00 2800 02 01 2800 02")
		b.want(0, NotSelected, NotSelected)
	})
}

func TestARepeatIsAnsweredAgainAndNeverOperatesTwice(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.send("c0 03" + setpoint40 + "00")
		b.frames()
		for _, request := range []string{"c1 04", "c2 05", "c3 05", "c4 06"} {
			b.send(request + setpoint40 + "00")
			b.send(request + setpoint40 + "00")
			if answer := request[:2] + "81 0000" + setpoint40 + "00"; request == "c4 06" {
				b.expect()
			} else {
				b.expect(answer, answer)
			}
			b.want(1, Repeated)
		}
	})
}

func TestABusyHandlerIsAskedNothingAndTheRequestMayBeTriedAgain(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.busy = true
		b.send("c1 01 3c01 06")
		b.send("c2 05" + setpoint40 + "00")
		b.expect("c1 81 0014", "c2 81 0000"+setpoint40+"08")
		b.want(0)
		b.busy = false
		b.send("c2 05" + setpoint40 + "00")
		b.want(1)
	})
}

func TestEachFragmentWaitsForAConfirmAndReadsItsOwnValues(t *testing.T) {
	const points = 1000
	started(t, OutstationOptions{Address: 10, Master: 1, Points: Counts{AnalogInput: points}}, func(b *bed) {
		b.set(AnalogInput, points-1, 77, Online)
		b.send("cf 01 3c01 06")
		var all []Point
		for _, want := range []uint8{0xaf, 0x20, 0x41} {
			control, _, some := b.response()
			if all = append(all, some...); control != want {
				t.Fatalf("control byte %#x, want %#x", control, want)
			}
			b.set(AnalogInput, points-1, 0, 0)
			if control&finalFragment == 0 {
				b.confirm(control + 1)
				b.expect()
				b.confirm(control)
			}
		}
		if len(all) != points || brief(all[points-2:]) != "ai998=0/1 ai999=0/0" {
			t.Errorf("%d points, which end with %s", len(all), brief(all[len(all)-2:]))
		}

		b.send("c5 01 3c01 06")
		control, _, _ := b.response()
		time.Sleep(confirmTimeout)
		b.expect()
		b.confirm(control)
		b.expect()
	})
}
