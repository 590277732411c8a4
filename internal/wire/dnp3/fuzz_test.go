package dnp3

import (
	"bytes"
	"errors"
	"net"
	"testing"
	"time"
)

// script is a connection that gives some bytes, keeps what is written, and ends.
type script struct {
	net.Conn
	in  *bytes.Reader
	out []byte
}

func (s *script) Read(p []byte) (int, error)       { return s.in.Read(p) }
func (s *script) SetReadDeadline(time.Time) error  { return nil }
func (s *script) SetWriteDeadline(time.Time) error { return nil }
func (s *script) Close() error                     { return nil }

func (s *script) Write(p []byte) (int, error) {
	s.out = append(s.out, p...)
	return len(p), nil
}

// separator parts the fragments of a fuzzer's input.
const separator = "ffeeff"

// scripted frames each part of the input as a fragment, since a fuzzer would find no checksum.
// A part that starts with 0 gives a frame's control byte and data, and one that starts with 5 goes as it is.
func scripted(input []byte, f frame) *script {
	var stream []byte
	for part := range bytes.SplitSeq(input, unhex(separator)) {
		switch {
		case len(part) > 1 && part[0] == 0:
			stream = frame{control: part[1], to: f.to, from: f.from, data: part[2:min(len(part), 3+segmentBytes)]}.appendTo(stream)
		case len(part) > 0 && part[0] == 5:
			stream = append(stream, part...)
		default:
			stream = appendSegments(stream, f, new(uint8), part)
		}
	}
	return &script{in: bytes.NewReader(stream)}
}

// restless changes every point at every read.
type restless struct {
	table
	reads int
}

func (r *restless) Read(points []Point) {
	r.reads++
	for i := range points {
		points[i].Value, points[i].Flags = float64(r.reads/3%2), Flags(min(r.reads%7, 1))
	}
}

func FuzzOutstation(f *testing.F) {
	for _, seed := range []string{
		"d000" + separator + "c0" + enableAll + separator + "c1" + eventPoll + "3c0106" + separator + "d100" + separator + "c100" + separator + "c200",
		"c1 03" + setpoint40 + "00" + separator + "c2 04" + setpoint40 + "00",
		"c1 06 0c01 17 01 00 81 01 00000000 00000000 00",
		"c1 01 0203 07 02 1e04 28 0100 0100 0101 02 00000000 ffffffff",
		"c1 02 5001 00 0707 00",
		"00c0" + separator + "00f3 40 c1" + separator + "00d3 81 0d" + separator + "0564 05 c9 0a00 0100 feda",
	} {
		f.Add(unhex(seed))
	}
	o := smallStation
	o.Points[AnalogInput], o.Points[DoubleBitInput], o.OutputEvents = 300, 5, true
	f.Fuzz(func(t *testing.T, input []byte) {
		conn, h := scripted(input, frame{control: 0xc4, to: 10, from: 1}), &restless{}
		if err := ServeOutstation(conn, o, h); err != nil && !errors.Is(err, ErrFraming) {
			t.Fatal(err)
		}
		for _, fragment := range fragmentsOf(framesOf(t, conn.out)) {
			if _, fault := parseHeaders(nil, fragment[responseHeaderBytes:], true); fault != nil || len(fragment) > MaxFragmentBytes {
				t.Fatalf("sent % x: %v", fragment, fault)
			}
		}
		for _, c := range h.operated {
			if int(c.Index) >= o.Points[c.Kind] {
				t.Fatalf("operated %v", c)
			}
		}
	})
}

func FuzzMaster(f *testing.F) {
	for _, seed := range []string{
		"f0 82 8000" + separator + "c0 81 0000",
		"f1 82 0000 3301 07 01 e80300000000 0203 17 01 04 81 0a00 0301 00 0004 e402",
		"d2 82 0000 1401 00 0000 01 09000000 6e03 00 0000 414243 2007 39 01000000 03000000 41 00002040 e80300000000",
		"0049" + separator + "0044 40 f0 82" + separator + "0044 81 0000",
	} {
		f.Add(unhex(seed))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		conn := scripted(input, frame{control: 0x44, to: 1, from: 10})
		<-NewMaster(conn, MasterOptions{Address: 1, Outstation: 10, Heard: func(r Response) {
			if len(r.Points) > 8*len(r.Objects) {
				t.Errorf("%d points out of %d bytes", len(r.Points), len(r.Objects))
			}
		}}).Done()
		for _, fragment := range fragmentsOf(framesOf(t, conn.out)) {
			if Function(fragment[1]) != Confirm {
				t.Fatalf("an outstation made the master send % x", fragment)
			}
		}
	})
}
