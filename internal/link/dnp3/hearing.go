package dnp3

import (
	"cmp"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

// hearing passes on each fragment that a device sends. It runs on the master's goroutine.
type hearing struct {
	listener  telecontrol.Listener
	restarted atomic.Bool
	// current is set by the first present value. The events before that waited for a master, and may be of any age.
	current bool
	// drained is set once the device then has no event waiting. Until that, an event may be older than a present value.
	drained bool
	lastIIN dnp3.IIN
}

func (h *hearing) take(r dnp3.Response) {
	risen := r.IIN &^ h.lastIIN
	h.lastIIN = r.IIN
	if r.IIN&dnp3.DeviceRestart != 0 {
		h.restarted.Store(true)
	}
	// A restart bit that cannot be cleared asks for only one interrogation. An overflow may have happened again at any time.
	if risen&dnp3.DeviceRestart != 0 || r.IIN&dnp3.EventOverflow != 0 || r.Unsolicited && r.Unread != nil {
		h.listener.Resync()
	}
	if trouble := risen & (dnp3.DeviceTrouble | dnp3.ConfigCorrupt); trouble != 0 {
		h.listener.Unwanted(fmt.Errorf("the device reports %v", trouble))
	}
	if r.Unread != nil {
		h.listener.Unwanted(fmt.Errorf("the rest of a response is unread: %w", r.Unread))
	}
	points := slices.Clone(r.Points)
	events := slices.IndexFunc(points, func(p dnp3.Point) bool { return !p.Event })
	if events < 0 {
		events = len(points)
	}
	// An emulated device's scan number has its last indexes, and must follow the values that it counts.
	slices.SortStableFunc(points[:events], func(p, q dnp3.Point) int { return cmp.Or(cmp.Compare(p.Kind, q.Kind), cmp.Compare(p.Index, q.Index)) })
	updates := make([]telecontrol.Update, 0, len(points))
	for _, p := range points {
		if h.current = h.current || !p.Event; h.current {
			u := updateOf(p)
			u.Old = p.Event && !h.drained
			updates = append(updates, u)
		}
	}
	h.drained = h.drained || h.current && r.IIN&dnp3.AnyEvents == 0
	if len(updates) > 0 {
		h.listener.Updates(updates)
	}
}

func updateOf(p dnp3.Point) telecontrol.Update {
	// An output's status is read at each poll, so its changes need no event.
	u := telecontrol.Update{Key: keyOf(source{p.Kind, p.Index}), Raw: p.Value, Bad: faultOf(p), Change: p.Event || p.Kind == dnp3.AnalogOutput}
	if p.Kind == dnp3.DoubleBitInput && u.Bad == "" {
		u.Raw = p.Value - dnp3.DoubleBitOff
	}
	return u
}

// faultOf says why a point cannot be used. A forced input is no measurement, but a forced output still holds its value.
func faultOf(p dnp3.Point) string {
	analog := p.Kind == dnp3.AnalogInput || p.Kind == dnp3.AnalogOutput
	switch {
	case p.Flags&dnp3.Restart != 0:
		return "not updated since its restart"
	case p.Flags&dnp3.CommLost != 0:
		return "out of its reach"
	case p.Flags&dnp3.Online == 0:
		return "not online"
	case p.Flags&(dnp3.LocalForced|dnp3.RemoteForced) != 0 && p.Kind != dnp3.AnalogOutput:
		return "forced"
	case analog && p.Flags&dnp3.OverRange != 0:
		return "over range"
	case analog && p.Flags&dnp3.ReferenceError != 0:
		return "having a reference error"
	case p.Flags&dnp3.Chatter != 0:
		return "chattering"
	case p.Kind == dnp3.DoubleBitInput && p.Value != dnp3.DoubleBitOff && p.Value != dnp3.DoubleBitOn:
		return "neither open nor closed"
	}
	return ""
}
