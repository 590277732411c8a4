package cluster

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"sync"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/policy"
)

// Installed is an edge's own record of a version that it was sent.
type Installed struct {
	// Engine is the engine that sent the rules.
	Engine string `json:"engine"`
	// Fence is that engine's fencing number, by which a zone turns away one that has been replaced.
	Fence uint64 `json:"fence"`
	journal.Ack
}

// AuditKind implements audit.Body.
func (Installed) AuditKind() audit.Kind { return audit.KindInstallation }

// EdgeServer answers engines for one zone, one request at a time.
type EdgeServer struct {
	Node

	mu      sync.Mutex
	edge    *edge.Edge // nil while there is none
	boot    string
	fence   *fence
	version uint64
	// keepsake came with the last rules, from the term keepsakeHolder.
	keepsake       Keepsake
	keepsakeHolder string
	priorFence     uint64
}

// ServeEdge answers for a zone on a network. It is silent until Attach.
func ServeEdge(n Node, network Network) (s *EdgeServer, err error) {
	s = &EdgeServer{Node: n}
	if s.fence, err = openFence(n.StateDir, n.Clock.Now()); err != nil {
		return nil, err
	}
	return s, network.Serve(n.Name, s.receive)
}

// Attach has requests go to e from now on, or be refused if e is nil.
func (s *EdgeServer) Attach(e *edge.Edge) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.edge, s.boot = e, rand.Text()
}

func (s *EdgeServer) receive(data []byte) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.edge == nil {
		return nil
	}
	var (
		r      request
		answer reply
	)
	err := json.Unmarshal(data, &r)
	if err == nil {
		err = s.admit(r)
	}
	if err == nil {
		answer, err = s.serve(r)
	}
	if err != nil {
		answer.Refusal = err.Error()
		s.Journal.Refuse(journal.Refusal{Client: journal.Client{Name: r.Engine, Role: roleEngine, Protocol: "nats"}, Reason: policy.NoAuthority, Detail: answer.Refusal})
	}
	answer.Fence, answer.Version, answer.Outranked = s.fence.Fence, s.version, errors.Is(err, errOutranked)
	data, _ = json.Marshal(answer) // To the engine, silence is an answer too.
	return data
}

func (s *EdgeServer) admit(r request) error {
	if r.Protocol != protocolVersion {
		return fmt.Errorf("the engine speaks protocol %d, and this edge %d; run one version of sazt", r.Protocol, protocolVersion)
	}
	was := s.fence.fenceFile
	if err := s.fence.admit(r.Fence, r.Holder); err != nil {
		return err
	}
	if r.Holder != was.Holder {
		s.boot, s.priorFence = rand.Text(), was.Fence
	}
	if r.Fence != was.Fence {
		s.Journal.Tell("engine %s leads, with fencing number %d", r.Engine, r.Fence)
	}
	return nil
}

func (s *EdgeServer) serve(r request) (reply, error) {
	e := s.edge
	now := e.Clock.Now()
	answer := reply{Stamp: stamp{s.boot, now}}
	switch {
	case r.Survey:
		answer.Survey, answer.Scan = e.Survey(), e.Sample().Scan
		answer.Survey.Meters, answer.Survey.Generators, answer.Fallback = e.Modes()
		if r.Holder != s.keepsakeHolder {
			answer.Keepsake = new(s.keepsake)
			answer.Keepsake.Overrides, answer.Keepsake.PriorFence = s.fence.overrides(now), s.priorFence
		}
	case r.Stamp.Boot != s.boot || r.Stamp.At > now || r.SurveyedAt > r.Stamp.At:
		return answer, errors.New("the request rests on evidence from before this edge started, or from before this engine led it")
	case r.SampleAt != nil:
		got := e.SampleAt(*r.SampleAt)
		answer.Sample = sample{pairs(got.Meters, got.ReadingsMW), pairs(got.Observed, got.ObservedMW), sparse(got.OutputMW), got.Closed, got.Load, got.FrequencyHz, got.Age, got.Slow}
	case r.Install != nil:
		return answer, s.install(r, &answer)
	case r.Dispatch == nil || r.Dispatch.ShedMW != nil && len(r.Dispatch.ShedMW) != e.Site.Buses:
		return answer, errors.New("the request is empty, or for another grid")
	case now-r.Stamp.At > s.Epoch:
		return answer, errors.New("the orders are more than an epoch old")
	default:
		e.Dispatch(edge.Orders{SetpointMW: r.Dispatch.SetpointMW.dense(len(e.Site.Generators)), ShedMW: r.Dispatch.ShedMW})
	}
	return answer, nil
}

func (s *EdgeServer) install(r request, answer *reply) error {
	e, in := s.edge, r.Install
	switch {
	case len(in.Meters) != e.Site.Meters || len(in.Generators) != len(e.Site.Generators) || len(in.Keepsake.Overrides) > len(in.Meters)+len(in.Generators):
		return errors.New("the rules are for another grid; give every node the same one")
	case in.Version <= s.version:
		return fmt.Errorf("rules version %d is no newer than %d", in.Version, s.version)
	}
	evidenceAt := r.Stamp.At
	if !in.Surveyed { // An override or a reload rests on no evidence, so it cannot be late.
		evidenceAt = answer.Stamp.At
	}
	answer.Ack = e.Install(in.unpack(r.SurveyedAt, evidenceAt, answer.Stamp.At))
	if answer.Status = new(e.Status()); answer.Ack.Installed {
		s.version = in.Version
	}
	_, _ = s.Journal.Record(Installed{r.Engine, r.Fence, answer.Ack}) // Record raises the alarm.
	s.keepsake, s.keepsakeHolder = in.Keepsake, r.Holder
	if err := s.fence.keep(in.Keepsake.Overrides, answer.Stamp.At); err != nil {
		answer.Unkept = "its edge cannot store the overrides: " + err.Error()
		s.Journal.Raise(journal.StateStoreAlarm, "the overrides cannot be stored, so none is acknowledged: "+err.Error())
	} else {
		s.Journal.Clear(journal.StateStoreAlarm, "the overrides are being stored again")
	}
	return nil
}
