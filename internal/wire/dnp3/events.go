package dnp3

import (
	"math"
	"slices"
	"time"
)

// eventBuffer has the changes that one master has yet to confirm.
//
// An analog event is only a mark on its point, and takes the point's value at the
// moment that it is sent. A binary event keeps its state and time, so that a trip
// and a reclosure both arrive, but is dropped as soon as its point is not online.
type eventBuffer struct {
	handler Handler
	moved   func(is Point, was float64) bool
	// latest has each point as it was last read, and tracks is nil for a kind that gives no events.
	latest [kinds][]Point
	tracks [kinds][]track

	queue []event
	// binaries counts the binary events in the queue.
	binaries int
	// overflowed says that one was lost, and overflowSent that the fragment in flight says so.
	overflowed, overflowSent bool
}

// track is what a point's last event said.
type track struct {
	value float64
	flags Flags
	// marked says that an analog point has an event that is not in flight.
	marked bool
}

type event struct {
	Point
	// as is the object that the response in progress will give it, or else zero.
	as       object
	inFlight bool
}

func (b *eventBuffer) start(o OutstationOptions, h Handler) {
	b.handler, b.moved = h, o.Moved
	for kind := range kinds {
		points := make([]Point, min(o.Points[kind], math.MaxUint16+1))
		for i := range points {
			points[i] = Point{Kind: kind, Index: uint16(i)}
		}
		b.latest[kind] = points
		if isOutput := kind == BinaryOutput || kind == AnalogOutput; isOutput && !o.OutputEvents {
			continue
		}
		tracks := make([]track, len(points))
		for i, p := range b.read(kind, 0, len(points)) {
			tracks[i] = track{value: p.Value, flags: p.Flags}
		}
		b.tracks[kind] = tracks
	}
}

// read is the one way to the handler's values. It notes each change, so that a
// master that was given a value always hears of the next.
func (b *eventBuffer) read(kind Kind, first, end int) []Point {
	points := b.latest[kind][first:end]
	if len(points) == 0 {
		return nil
	}
	b.handler.Read(points)
	for i := range points {
		p := &points[i]
		if math.IsNaN(p.Value) {
			p.Value, p.Flags = 0, p.Flags&^Online
		}
		if b.tracks[kind] != nil {
			b.notice(*p, &b.tracks[kind][first+i])
		}
	}
	return points
}

func (b *eventBuffer) scan() {
	for kind := range kinds {
		b.read(kind, 0, len(b.tracks[kind]))
	}
}

func (b *eventBuffer) notice(p Point, t *track) {
	analog := p.Kind.analog()
	if t.marked || p.Flags == t.flags && (p.Value == t.value || analog && b.moved != nil && !b.moved(p, t.value)) {
		return
	}
	*t = track{value: p.Value, flags: p.Flags, marked: analog}
	if !analog {
		if p.Flags&Online == 0 {
			b.remove(func(e event) bool { return e.Kind == p.Kind && e.Index == p.Index })
		}
		if b.binaries == MaxBinaryEvents {
			oldest := slices.IndexFunc(b.queue, func(e event) bool { return !e.Kind.analog() })
			b.queue, b.binaries = slices.Delete(b.queue, oldest, oldest+1), b.binaries-1
			b.overflowed, b.overflowSent = true, false
		}
		b.binaries++
	}
	p.Time = time.Now()
	b.queue = append(b.queue, event{Point: p})
}

func (b *eventBuffer) remove(unwanted func(event) bool) {
	b.queue = slices.DeleteFunc(b.queue, func(e event) bool {
		gone := unwanted(e)
		if gone && !e.Kind.analog() {
			b.binaries--
		}
		return gone
	})
}

func classBit(class uint8) IIN { return Class1Events << (class - 1) }

func (k Kind) classBit() IIN { return classBit(kindTraits[k].class) }

// choose puts up to limit of the oldest wanted events into the response in progress. Variation 0 is each kind's default.
func (b *eventBuffer) choose(wanted func(Kind) bool, variation uint8, limit int) {
	for i := range b.queue {
		if e := &b.queue[i]; limit > 0 && e.as == (object{}) && wanted(e.Kind) {
			if e.as = kindTraits[e.Kind].event; variation != 0 {
				e.as.variation = variation
			}
			limit--
		}
	}
}

// appendChosen appends as many of the chosen events as fit, which are then in
// flight, and reports whether any are left. The caller has just scanned.
func (b *eventBuffer) appendChosen(out []byte) (_ []byte, more bool) {
	// The most that one event adds is a common time, a header, an index and the longest object.
	const mostBytes = 10 + 5 + 2 + 15
	var (
		run        object
		countAt    int
		commonTime time.Time
	)
	for i := range b.queue {
		e := &b.queue[i]
		if e.as == (object{}) {
			continue
		}
		if len(out)+mostBytes > MaxFragmentBytes {
			more = true
			break
		}
		l, p := layouts[e.as], e.Point
		if e.Kind.analog() {
			p = b.latest[e.Kind][e.Index]
			b.tracks[e.Kind][e.Index], p.Time = track{value: p.Value, flags: p.Flags}, time.Now()
		}
		offsetMS := p.Time.UnixMilli() - commonTime.UnixMilli()
		if l.timeBytes == offsetBytes && (offsetMS < 0 || offsetMS > math.MaxUint16) {
			out = appendTime(append(out, commonTimeGroup, 1, count8, 1), p.Time)
			commonTime, offsetMS, run = p.Time, 0, object{}
		}
		if e.as != run {
			out = append(out, e.as.group, e.as.variation, indexed16, 0, 0)
			run, countAt = e.as, len(out)-2
		}
		le.PutUint16(out[countAt:], le.Uint16(out[countAt:])+1)
		if out = l.appendTo(le.AppendUint16(out, p.Index), p); l.timeBytes == offsetBytes {
			out = le.AppendUint16(out, uint16(offsetMS))
		}
		e.inFlight, b.overflowSent = true, b.overflowed
	}
	return out, more
}

// confirm forgets the events in flight.
func (b *eventBuffer) confirm() {
	b.remove(func(e event) bool { return e.inFlight })
	if b.overflowSent {
		b.overflowed, b.overflowSent = false, false
	}
}

// release ends a response that was not confirmed. Its events wait again.
func (b *eventBuffer) release() {
	b.remove(func(e event) bool { return e.inFlight && b.tracks[e.Kind][e.Index].marked })
	for i := range b.queue {
		e := &b.queue[i]
		e.as, e.inFlight = object{}, false
		b.tracks[e.Kind][e.Index].marked = e.Kind.analog()
	}
	b.overflowSent = false
}

// indications says which classes have events beyond those in flight, and whether any was lost.
func (b *eventBuffer) indications() (iin IIN) {
	for i := range b.queue {
		if e := &b.queue[i]; !e.inFlight {
			iin |= e.Kind.classBit()
		}
	}
	if b.overflowed {
		iin |= EventOverflow
	}
	return iin
}
