package dnp3

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// answer is the response to a read, while it has fragments to send or a confirm to wait for.
// It names points and holds no values: each fragment reads its own as it is sent.
type answer struct {
	spans      []span
	moreEvents bool
	faults     IIN
	sequence   uint8
	confirmBy  time.Time
}

// span is the present values of the points from first up to end.
type span struct {
	object
	first, end int
}

func (a *answer) finished() bool { return len(a.spans) == 0 && !a.moreEvents }

func (o *outstation) read(request []byte) error {
	o.startScanning()
	headers, faults := o.parse(Read, request[requestHeaderBytes:], false)
	o.answer = answer{sequence: request[0] & sequenceBits}
	if slices.ContainsFunc(headers, header.namesEvents) {
		o.events.scan()
		o.answer.moreEvents = true
	}
	for _, h := range headers {
		faults |= o.plan(h)
	}
	o.answer.faults = faults
	return o.sendAnswer(firstFragment)
}

// class returns the class that a header of group 60 names.
func (h header) class() (uint8, bool) {
	return h.variation - 1, h.group == classGroup && 1 <= h.variation && h.variation <= 4
}

// layout takes variation 0 for any of the group's.
func (h header) layout() (layout, bool) {
	l, known := layouts[object{h.group, cmp.Or(h.variation, 1)}]
	return l, known
}

func (h header) namesEvents() bool {
	class, isClass := h.class()
	l, _ := h.layout()
	return isClass && class > 0 || l.event
}

// plan adds what one header asks for to the answer.
func (o *outstation) plan(h header) IIN {
	class, isClass := h.class()
	l, known := h.layout()
	limit := math.MaxInt
	if h.qualifier != allPoints {
		limit = h.count
	}
	switch {
	case !isClass && !known:
		return o.refuse(BadObject, "%v of %v, which is not served", Read, h.object)
	case h.namesEvents() && (h.ranged() || h.indexBytes > 0), isClass && class == 0 && h.qualifier != allPoints:
		return o.refuse(Malformed, "%v of %v with the qualifier %#02x", Read, h.object, h.qualifier)
	case isClass && class == 0:
		for kind := range kinds {
			o.answer.add(kindTraits[kind].static, 0, len(o.events.latest[kind]))
		}
	case isClass:
		o.events.choose(func(k Kind) bool { return kindTraits[k].class == class }, 0, limit)
	case l.event:
		o.events.choose(func(k Kind) bool { return k == l.kind }, h.variation, limit)
	default:
		return o.planValues(h, l.kind)
	}
	return 0
}

// planValues gives those of the points that exist, as the standard asks.
func (o *outstation) planValues(h header, kind Kind) IIN {
	as, points := object{h.group, cmp.Or(h.variation, kindTraits[kind].static.variation)}, len(o.events.latest[kind])
	end := 0
	switch {
	case h.qualifier == allPoints:
		o.answer.add(as, 0, points)
	case h.indexBytes == 0:
		end = h.first + h.count
		o.answer.add(as, h.first, min(end, points))
	default:
		for i := range h.count {
			index, _ := h.at(i)
			o.answer.add(as, index, min(index+1, points))
			end = max(end, index+1)
		}
	}
	if end > points {
		o.refuse(BadObject, "%v of %v %d, and there are %d", Read, kind, end-1, points)
		return ParameterError
	}
	return 0
}

func (a *answer) add(as object, first, end int) {
	if first < end {
		a.spans = append(a.spans, span{as, first, end})
	}
}

// sendAnswer sends the answer's next fragment. Events go first, so that no present value is followed by an older one.
func (o *outstation) sendAnswer(control uint8) error {
	a := &o.answer
	o.out = o.blank()
	if a.moreEvents {
		o.out, a.moreEvents = o.events.appendChosen(o.out)
	}
	hasEvents := len(o.out) > responseHeaderBytes
	for !a.moreEvents && len(a.spans) > 0 && o.appendValues(&a.spans[0]) {
		a.spans = a.spans[1:]
	}
	if a.finished() {
		control |= finalFragment
	}
	if hasEvents || !a.finished() {
		control |= wantsConfirm
		a.confirmBy = time.Now().Add(confirmTimeout)
	}
	return o.link.send(o.sealed(control|a.sequence, a.faults))
}

// appendValues moves as much of a span into the fragment as fits, and reports whether that was all.
func (o *outstation) appendValues(s *span) bool {
	as, l := s.object, layouts[s.object]
	flagged := object{as.group, cmp.Or(l.flagged, as.variation)}
	room := (MaxFragmentBytes - maxHeaderBytes - len(o.out)) * 8 / layouts[flagged].bits()
	if room <= 0 {
		return false
	}
	points := o.events.read(l.kind, s.first, min(s.end, s.first+room))
	// An object with no flags says that its point is online, so the standard has one with flags sent in its place.
	if as != flagged && slices.ContainsFunc(points, func(p Point) bool { return l.flags(p) != Online }) {
		as, l = flagged, layouts[flagged]
	}
	o.out = appendRange(o.out, as, s.first, s.first+len(points)-1)
	if l.packed() {
		o.out = l.appendPacked(o.out, points)
	} else {
		for _, p := range points {
			o.out = l.appendTo(o.out, p)
		}
	}
	s.first += len(points)
	return s.first == s.end
}

func (o *outstation) answerConfirmed(sequence uint8) error {
	a := &o.answer
	if a.confirmBy.IsZero() || sequence != a.sequence {
		o.link.count()
		o.refuse(Malformed, "a confirm of response %d, which is not awaited", sequence)
		return nil
	}
	o.events.confirm()
	if a.confirmBy = (time.Time{}); a.finished() {
		return nil
	}
	o.link.count()
	if a.moreEvents {
		o.events.scan()
	}
	a.sequence = nextSequence(a.sequence)
	return o.sendAnswer(0)
}

func (o *outstation) abandonAnswer() {
	if !o.answer.confirmBy.IsZero() {
		o.events.release()
		o.answer = answer{}
	}
}
