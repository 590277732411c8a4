package dnp3

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheChecksumIsThatOfTheStandard(t *testing.T) {
	if got := crc([]byte("123456789")); got != 0xEA82 {
		t.Errorf("CRC-16/DNP of the usual check string is %#x", got)
	}
}

func (b *bed) sendFrame(control uint8, to uint16, data string) {
	b.write(frame{control: control, to: to, from: 1, data: unhex(data)}.appendTo(nil))
}

// controls checks the control bytes of the frames that have come.
func (b *bed) controls(want ...uint8) {
	b.t.Helper()
	var got []uint8
	for _, f := range b.frames() {
		got = append(got, f.control)
	}
	if !slices.Equal(got, want) {
		b.t.Fatalf("frames with the control bytes %x, want %x", got, want)
	}
}

const operateSegment = "c0 c1 05" + setpoint40 + "00"

func TestConfirmedUserDataNeedsAResetAndIsTakenOnce(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.sendFrame(0xf3, 10, operateSegment)
		b.controls(linkNack)
		b.want(0, Malformed)
		b.sendFrame(0xc0, 10, "")
		b.sendFrame(0xf3, 10, operateSegment)
		b.sendFrame(0xf3, 10, operateSegment)
		b.controls(linkAck, linkAck, 0x44, linkAck)
		b.want(1)
		b.sendFrame(0xd2, 10, "")
		b.sendFrame(0xf3, 10, "c1 c2 01 3c02 06")
		b.sendFrame(0xc9, 10, "")
		b.sendFrame(0xc1, 10, "")
		b.controls(linkAck, linkAck, 0x44, linkStatus, linkNotSupported)
	})
}

func TestAFrameThatIsNotForTheStationIsNeitherAnsweredNorOperated(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		for _, to := range []uint16{0xFFFD, 0xFFFE, 0xFFFF, 0xFFFC, 11} {
			b.sendFrame(0xc4, to, operateSegment)
		}
		b.sendFrame(0x44, 10, operateSegment)
		b.sendFrame(0xd4, 10, operateSegment)
		b.controls()
		b.want(0, BadFunction, BadFunction, BadFunction, WrongStation, WrongStation, Malformed, Malformed)
	})
}

func TestAnyMasterIsAnsweredAtItsOwnAddress(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.write(RequestFrames(3, 10, unhex("c1"+eventPoll)))
		if frames := b.frames(); len(frames) != 1 || frames[0].to != 3 || frames[0].from != 10 {
			t.Errorf("got %+v", frames)
		}
	})
}

func TestReassemblyIsOrderedAndBounded(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		b.sendFrame(0xc4, 10, "7f c1 05")
		b.sendFrame(0xc4, 10, "81"+setpoint40+"00")
		b.want(0, Malformed)
		b.sendFrame(0xc4, 10, "7f c1 05")
		for _, one := range (frame{control: 0xc4, to: 10, from: 1, data: unhex("80" + setpoint40 + "00")}).appendTo(nil) {
			b.write([]byte{one})
		}
		b.want(1)
		b.frames()
		b.sendBytes(append(unhex("c2 01"), bytes.Repeat(Classes(1), (MaxFragmentBytes-2)/3)...))
		b.expect("c2 81 0000")
		b.sendBytes(append(unhex("c3 01"), bytes.Repeat(Classes(1), (MaxFragmentBytes-2)/3+1)...))
		b.expect()
		b.want(0, Malformed)
	})
}

func TestEveryKindOfFloodIsCounted(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		for _, f := range []frame{
			{control: 0xc9, to: 10}, {control: 0x8b, to: 10}, {control: 0xc4, to: 11, data: unhex("c0 c0 0d")},
			{control: 0xc4, to: 10, data: unhex("40 c0")}, {control: 0xc4, to: 10, data: unhex("c0 00 01")},
			{control: 0xc4, to: 10, data: unhex("c0 c5 00")}, {control: 0xc4, to: 10, data: unhex("c0 d5 00")},
		} {
			before := b.begun
			if b.write(f.appendTo(nil)); b.begun != before+1 {
				b.t.Errorf("%+v was counted %d times", f, b.begun-before)
			}
		}
	})
}

func TestAnyDamagedBitEndsTheConnection(t *testing.T) {
	whole := RequestFrames(1, 10, unhex("c1 05"+setpoint40+"00"+setpoint41+"00"))
	for i := range whole {
		started(t, smallStation, func(b *bed) {
			damaged := bytes.Clone(whole)
			damaged[i] ^= 1 << (i % 8)
			b.write(damaged)
			if err := <-b.ended; !errors.Is(err, ErrFraming) {
				t.Errorf("byte %d: %v", i, err)
			}
			b.want(0)
		})
	}
}

func TestASilentMasterIsAskedAndThenDropped(t *testing.T) {
	started(t, smallStation, func(b *bed) {
		time.Sleep(defaultKeepAlive)
		b.controls(primary | requestLinkStatus)
		b.sendFrame(fromMaster|linkStatus, 10, "")
		time.Sleep(defaultKeepAlive + linkTimeout - time.Millisecond)
		if b.controls(primary | requestLinkStatus); len(b.ended) > 0 {
			t.Fatal("a master that answered was dropped")
		}
		time.Sleep(time.Millisecond)
		if synctest.Wait(); len(b.ended) == 0 {
			t.Error("a silent master was kept")
		}
	})
}

type panicking struct{ table }

func (*panicking) Begin() bool { panic("a bug") }

func TestAPanicEndsOnlyItsConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, ended := serve(smallStation, &panicking{})
		newPeer(t, conn, fromMaster, 10, 1).send("c0" + eventPoll)
		if err := <-ended; err == nil {
			t.Error("the panic was not reported")
		}
	})
}
