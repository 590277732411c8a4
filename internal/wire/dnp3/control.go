package dnp3

import (
	"bytes"
	"fmt"
	"math"
	"time"
)

// controls remembers the last request if it held commands. That is all that the
// rules for a repeat and for a select need, since any other request ends both.
type controls struct {
	request []byte
	// echo is the request's objects, each with the status that it was given.
	echo []byte
	// operateBy is set if the request was a select, and all of it succeeded.
	operateBy time.Time
}

func (c *controls) forget() { c.request, c.operateBy = c.request[:0], time.Time{} }

// control answers a select, an operate or a direct operate.
func (o *outstation) control(request []byte, withinRate bool) error {
	c, function := &o.controls, Function(request[1])
	if bytes.Equal(request, c.request) {
		if withinRate && function != Select {
			o.refuse(Repeated, "%v came again with sequence number %d, and was not carried out again", function, request[0]&sequenceBits)
		}
		return o.reply(request, 0, c.echo)
	}
	c.echo = append(c.echo[:0], request[requestHeaderBytes:]...)
	headers, count, faults := o.parseCommands(function, c.echo)
	if faults != 0 {
		c.forget()
		return o.reply(request, faults, nil)
	}
	verdict, unselected := Success, Refusal{}
	switch {
	case !withinRate:
		verdict = TooManyOperations
	case count > MaxCommands:
		verdict = TooManyOperations
		o.refuse(Malformed, "%v with %d commands, and the most is %d", function, count, MaxCommands)
	case function == Operate:
		verdict, unselected = o.matchSelect(request)
	}
	c.forget()
	succeeded := true
	for _, h := range headers {
		for i := range h.count {
			command, status := h.commandAt(i)
			result := verdict
			if result == Success {
				result = o.carryOut(function, command, Status(*status))
			} else if unselected.Cause != 0 {
				unselected.Command = command
				o.handler.Refused(unselected)
			}
			*status, succeeded = byte(result), succeeded && result == Success
		}
	}
	if withinRate { // One that was too early may be tried again.
		c.request = append(c.request, request...)
	}
	if function == Select && succeeded {
		c.operateBy = time.Now().Add(o.SelectTimeout)
	}
	return o.reply(request, 0, c.echo)
}

// parseCommands takes a request only if it is all commands, each with an index.
func (o *outstation) parseCommands(function Function, objects []byte) (headers []header, count int, faults IIN) {
	if len(objects) == 0 || responseHeaderBytes+len(objects) > MaxFragmentBytes {
		return nil, 0, o.refuse(Malformed, "%v with %d bytes of objects", function, len(objects))
	}
	headers, faults = o.parse(function, objects, true)
	for _, h := range headers {
		switch {
		case !h.isCommand():
			return nil, 0, o.refuse(BadObject, "%v of %v, which is no command", function, h.object)
		case h.indexBytes == 0 || h.count == 0:
			return nil, 0, o.refuse(Malformed, "%v of %v with the qualifier %#02x and a count of %d", function, h.object, h.qualifier, h.count)
		}
		for i := range h.count {
			if index, _ := h.at(i); index > math.MaxUint16 {
				return nil, 0, o.refuse(Malformed, "%v of %v with an index beyond %d", function, h.object, math.MaxUint16)
			}
		}
		count += h.count
	}
	return headers, count, faults
}

// matchSelect lets an operate through only if it follows its select at once, with the next sequence number and the same objects.
func (o *outstation) matchSelect(operate []byte) (Status, Refusal) {
	switch c := &o.controls; {
	case c.operateBy.IsZero():
		return NoSelect, Refusal{Cause: NotSelected, Detail: "an operate with no select"}
	case operate[0]&sequenceBits != nextSequence(c.request[0]):
		return NoSelect, Refusal{Cause: NotSelected, Detail: "an operate whose sequence number does not follow its select's"}
	case !bytes.Equal(operate[requestHeaderBytes:], c.request[requestHeaderBytes:]):
		return NoSelect, Refusal{Cause: NotSelected, Detail: "an operate that differs from its select"}
	case due(c.operateBy, time.Now()):
		return Timeout, Refusal{Cause: SelectExpired, Detail: fmt.Sprintf("an operate over %v after its select", o.SelectTimeout)}
	}
	return Success, Refusal{}
}

func (o *outstation) carryOut(function Function, c Command, given Status) Status {
	switch {
	case given != Success:
		o.refuse(Malformed, "%v of %v that comes with %v", function, c, given)
		return FormatError
	case int(c.Index) >= o.Points[c.Kind]:
		o.refuse(BadObject, "%v of %v, and there are %d", function, c, o.Points[c.Kind])
		return NotSupported
	case function == Select:
		return o.handler.Select(c)
	}
	return o.handler.Operate(c)
}
