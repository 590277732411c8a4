package dnp3

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// masterBed is a master, and a peer in the place of its outstation.
type masterBed struct {
	*peer
	*Master
	heard   []Response
	refused []Cause
}

func withMaster(t *testing.T, test func(b *masterBed)) {
	synctest.Test(t, func(t *testing.T) {
		near, far := socketPair()
		b := &masterBed{peer: newPeer(t, far, 0, 1, 10)}
		b.Master = NewMaster(near, MasterOptions{
			Address: 1, Outstation: 10,
			Heard:   func(r Response) { b.heard = append(b.heard, r) },
			Refused: func(r Refusal) { b.refused = append(b.refused, r.Cause) },
		})
		defer b.Close()
		test(b)
	})
}

// answering runs a request, which gets these fragments.
func (b *masterBed) answering(request func(), fragments ...string) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		request()
	}()
	synctest.Wait()
	for _, fragment := range fragments {
		b.send(fragment)
	}
	<-done
}

func TestAMasterDecodesTheCommonVariationsAndStepsOverTheRest(t *testing.T) {
	const stamp = "e80300000000"
	for objects, want := range map[string]string{
		"0101 00 0709 05":                                                "bi7=1/1 bi8=0/1 bi9=1/1",
		"0102 01 0001 0001 a1":                                           "bi256=1/21",
		"0301 00 0004 e4 02":                                             "db0=0/1 db1=1/1 db2=2/1 db3=3/1 db4=2/1",
		"0302 17 01 05 81 0402 17 01 05 44" + stamp:                      "db5=2/1 db5=1/4",
		"1e03 00 0000 feffffff 1e04 00 0101 0080":                        "ai0=-2/1 ai1=-32768/1",
		"2003 28 0100 0300 01 07000000" + stamp:                          "ai3=7/1",
		"2007 17 01 03 41 00002040" + stamp:                              "ai3=2.5/41",
		"2a02 17 01 00 01 2800 0b01 17 01 02 81":                         "ao0=40/1 bo2=1/1",
		"1401 00 0000 01 09000000 6e03 00 0000 414243 1e04 00 0000 0100": "ai0=1/1",
		"1605 17 01 00 01 09000000" + stamp + "1e04 00 0000 0100":        "ai0=1/1",
		"1e04 39 02000000 00000100 0900 02000000 0100":                   "ai2=1/1",
	} {
		withMaster(t, func(b *masterBed) {
			b.send("d0 82 0000" + objects)
			if len(b.heard) != 1 || brief(b.heard[0].Points) != want || b.heard[0].Err() != nil {
				t.Errorf("%s gave %+v, want %s", objects, b.heard, want)
			}
		})
	}
}

func TestAMasterKeepsWhatComesBeforeAnUnknownObject(t *testing.T) {
	withMaster(t, func(b *masterBed) {
		b.send("f0 82 0000 3301 07 01 e80300000000 0203 17 01 04 81 0a00 6301 00 0000 00")
		b.expect("d0 00")
		r := b.heard[0]
		if want := (Point{BinaryInput, 4, 1, Online, true, time.UnixMilli(1010)}); len(r.Points) != 1 || r.Points[0] != want || r.Err() == nil {
			t.Errorf("got %+v", r)
		}
	})
}

func TestAMasterConfirmsARetriedReportAndHearsItOnce(t *testing.T) {
	withMaster(t, func(b *masterBed) {
		for _, control := range []string{"f3", "f3", "f4"} {
			b.send(control + "82 0000 0201 17 01 00 81")
		}
		if b.expect("d3 00", "d3 00", "d4 00"); len(b.heard) != 2 {
			t.Errorf("heard %+v", b.heard)
		}
	})
}

func TestAMasterTakesOnlyTheFragmentsThatItAwaits(t *testing.T) {
	withMaster(t, func(b *masterBed) {
		b.answering(func() {
			r, err := b.Request(Read, Classes(0))
			if err != nil || brief(r.Points) != "ai0=1/1 ai1=2/1" || r.Fragments != 2 || r.IIN != DeviceRestart {
				t.Errorf("got %+v, %v", r, err)
			}
		}, "c5 81 0000 1e04 00 0000 0900", "a0 81 8400 1e04 00 0000 0100", "c1 81 0000 1e04 00 0000 0900", "c1 01", "41 81 0000 1e04 00 0101 0200")
		b.expect("c0 01 3c01 06", "c0 00")
		b.from = 11
		b.send("f0 82 0000")
		if !slices.Equal(b.refused, []Cause{Malformed, Malformed, Malformed, WrongStation}) || len(b.heard) != 2 {
			t.Errorf("refused %v, and heard %+v", b.refused, b.heard)
		}
	})
}

func TestAnEndlessResponseIsCutOff(t *testing.T) {
	for objects, want := range map[string]int{"": maxResponseFragments, "0101 01 0000 ff3f" + strings.Repeat("00", 1<<11): maxResponsePoints >> 14} {
		withMaster(t, func(b *masterBed) {
			fragments := []string{"80 81 0000" + objects}
			for i := range want + 1 {
				fragments = append(fragments, fmt.Sprintf("%02x 81 0000 %s", (i+1)%16, objects))
			}
			b.answering(func() {
				if _, err := b.Request(Read, Classes(0)); !errors.Is(err, ErrNoResponse) {
					t.Errorf("Request = %v", err)
				}
			}, fragments...)
			if len(b.heard) != want {
				t.Errorf("heard %d fragments, want %d", len(b.heard), want)
			}
		})
	}
}

func TestACommandIsSentOnceAndItsEchoIsChecked(t *testing.T) {
	for answer, sound := range map[string]func(Status, error) bool{
		"c0 81 0000" + setpoint40 + "0c": func(s Status, err error) bool { return s == OutOfRange && err == nil },
		"c0 81 0000" + setpoint41 + "00": func(_ Status, err error) bool { return err != nil },
		"c0 81 0001":                     func(_ Status, err error) bool { return errors.Is(err, RejectedError{NoFunctionSupport}) },
		"c1 81 0000" + setpoint40 + "00": func(_ Status, err error) bool { return errors.Is(err, ErrNoResponse) },
	} {
		withMaster(t, func(b *masterBed) {
			b.answering(func() {
				if status, err := b.Command(DirectOperate, Setpoint(0, 40)); !sound(status, err) {
					t.Errorf("%s gave %v, %v", answer, status, err)
				}
			}, answer)
			b.expect("c0 05" + setpoint40 + "00")
		})
	}
}

func TestAMasterDropsAnOutstationThatFallsSilent(t *testing.T) {
	withMaster(t, func(b *masterBed) {
		if <-b.Done(); !errors.Is(b.Err(), ErrSilent) {
			t.Errorf("Err = %v", b.Err())
		}
		if _, err := b.Request(Read, Classes(0)); err == nil {
			t.Error("a request succeeded with no connection")
		}
	})
}

func TestAMasterAndAnOutstationUnderstandEachOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		station, o := &table{}, smallStation
		o.Points[AnalogInput] = 7000 // So many fragments that their sequence number wraps.
		conn, _ := serve(o, station)
		m := NewMaster(conn, MasterOptions{Address: 1, Outstation: 10})
		defer m.Close()
		if r, err := m.Request(Read, Classes(1, 2, 3, 0)); err != nil || len(r.Points) != 7005 || r.Fragments <= 16 || r.IIN != DeviceRestart {
			t.Errorf("%d points in %d fragments, %v, %v", len(r.Points), r.Fragments, r.IIN, err)
		}
		if r, err := m.ClearRestart(); err != nil || r.IIN != 0 {
			t.Errorf("ClearRestart = %+v, %v", r, err)
		}
		commands := []Command{Relay(0, Trip), {Kind: BinaryOutput, Code: 1, Count: 2, OnMS: 3, OffMS: 4}}
		for n := Int32; n <= Float64; n++ {
			commands = append(commands, Command{Kind: AnalogOutput, Value: -40, Number: n})
		}
		for _, c := range commands {
			for _, function := range []Function{Select, Operate} {
				if status, err := m.Command(function, c); status != Success || err != nil {
					t.Errorf("%v of %v: %v, %v", function, c, status, err)
				}
			}
		}
		if _, err := m.Replay(); err != nil {
			t.Error(err)
		}
		if operated, refused := station.taken(); !slices.Equal(operated, commands) || !slices.Equal(refused, []Cause{Repeated}) {
			t.Errorf("operated %v, and refused %v", operated, refused)
		}
	})
}
