package iec104

import (
	"errors"
	"sync"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/front/station"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/iec104"
	"github.com/sazt/sazt/policy"
)

// session is one client's connection. It implements iec104.Handler.
type session struct {
	settings config.IEC104Station
	clock    clock.Clock
	points   *station.Station
	client   *station.Session
	wire     *iec104.Session
	scanning sync.WaitGroup
	// events is Report's own.
	events []station.Value
}

func startSession(h *front.Host, points *station.Station, client *station.Session, wire *iec104.Session) *session {
	s := &session{settings: h.Config.Telecontrol.IEC104, clock: h.Clock, points: points, client: client, wire: wire}
	s.scanning.Go(s.scan)
	return s
}

// Close implements iec104.Handler.
func (s *session) Close(cause error) {
	s.scanning.Wait()
	s.client.Leave()
	switch {
	case errors.Is(cause, iec104.ErrTimeout):
		s.client.Refuse("", policy.NoReply, cause.Error())
	case cause != nil:
		s.client.Refuse("", policy.Malformed, cause.Error())
	}
}

// rejections has the reason on record for each cause that Screen gives.
var rejections = map[iec104.Cause]policy.Reason{
	iec104.UnknownType:          policy.BadFunction,
	iec104.UnknownCause:         policy.BadFunction,
	iec104.UnknownCommonAddress: policy.UnknownUnit,
	iec104.UnknownAddress:       policy.BadAddress,
}

// Handle implements iec104.Handler. The edge enforces; the order of the cases
// here chooses the answer to a request that has more than one thing wrong.
func (s *session) Handle(a iec104.ASDU) {
	request, withinRate := s.client.Begin()
	rejection := a.Screen(site.IEC104CommonAddress)
	if rejection == 0 {
		a.CommonAddress = site.IEC104CommonAddress // A broadcast is answered in the station's own name.
	}
	switch {
	case !withinRate:
		s.send(negative(a))
	case !request.MayRead():
		s.refuse(a, policy.NoAuthority, "this client may not read")
	case rejection != 0:
		s.reject(a, rejection)
	case a.Type.IsCommand():
		s.command(&request, a)
	case a.Type == iec104.Interrogation:
		s.interrogate(a)
	case a.Type == iec104.Read:
		s.read(a)
	case a.Type == iec104.TestCommand:
		s.send(a.Confirm(true))
	default:
		s.refuse(a, policy.BadFunction, "no client may set a clock or reset a process")
	}
}

func (s *session) send(asdus ...iec104.ASDU) { _ = s.wire.Send(asdus...) } // Close hears of a failure.

// negative is a negative confirmation. A read has no confirmation, and so keeps its own cause.
func negative(a iec104.ASDU) iec104.ASDU {
	reply := a.Confirm(false)
	if a.Type == iec104.Read {
		reply.Cause = iec104.Requested
	}
	return reply
}

func (s *session) refuse(a iec104.ASDU, reason policy.Reason, why string) {
	s.client.Refuse(s.unitOf(a), reason, why+": "+a.String())
	s.send(negative(a))
}

// reject answers with one of the causes 44 to 47.
func (s *session) reject(a iec104.ASDU, cause iec104.Cause) {
	s.client.Refuse(s.unitOf(a), rejections[cause], a.String())
	s.send(a.Mirror(cause))
}

func (s *session) unitOf(a iec104.ASDU) string {
	if item := s.points.AtIOA(a.First().Address); item != nil && a.CommonAddress == site.IEC104CommonAddress {
		return item.Subject
	}
	return ""
}
